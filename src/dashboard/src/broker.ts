// The connection to the broker. It finds each pack by its info message, under any prefix of up to four levels.
// It only ever subscribes.

import mqtt from "mqtt";

import { parse, readInfo } from "./messages";
import { Pack } from "./pack";

const INFO_FILTERS = [2, 3, 4, 5].map((levels) => `${"+/".repeat(levels)}info`);
const LEAVES = ["status", "state", "cells", "chips", "event", "history"];
const PACKS_MAX = 64;
const CLIENT_PREFIX = "viewer-"; // the relay takes no other
const RETRY_MS = 1000;
const BAD_LOGIN = 4;
const NOT_AUTHORIZED = 5;

export interface Login {
  username: string;
  password: string;
}

export class Broker {
  readonly packs = new Map<string, Pack>();
  link: "unnamed" | "connecting" | "connected" | "lost" | "refused" = "unnamed";
  private client?: mqtt.MqttClient;
  private retry?: ReturnType<typeof setTimeout>;
  private turn = 0;

  /** The addresses are tried in turn, until one answers. */
  constructor(
    private addresses: URL[],
    private readonly changed: () => void,
  ) {}

  get address(): URL | undefined {
    return this.addresses[this.turn % this.addresses.length];
  }

  connect(login?: Login): void {
    this.setLink(this.address ? "connecting" : "unnamed");
    this.dial(login);
  }

  private dial(login?: Login): void {
    const { address } = this;
    clearTimeout(this.retry);
    this.client?.removeAllListeners("close").end(true);
    if (!address) return;

    const client = mqtt.connect(address.href, {
      ...login,
      clientId: `${CLIENT_PREFIX}${Math.random().toString(36).slice(2)}`,
      keepalive: 15,
      connectTimeout: 5000,
      reconnectPeriod: 0,
      timerVariant: "native",
    });
    const answered = (link: Broker["link"]) => {
      this.addresses = [address];
      this.setLink(link);
    };

    this.client = client;
    client.on("connect", () => {
      client.subscribe(INFO_FILTERS);
      answered("connected");
    });
    client.once("close", () => {
      if (this.link === "refused") return;
      const triedAll = ++this.turn % this.addresses.length === 0;
      if (triedAll) this.setLink("lost");
      this.retry = setTimeout(this.dial.bind(this, login), triedAll ? RETRY_MS : 0);
    });
    client.on("error", (error) => {
      if (!("code" in error) || (error.code !== BAD_LOGIN && error.code !== NOT_AUTHORIZED)) return;
      answered("refused");
      client.end(true);
    });
    client.on("message", (topic, payload) => {
      const split = topic.lastIndexOf("/");
      this.take(topic.slice(0, split), topic.slice(split + 1), payload.toString());
      this.changed();
    });
  }

  private setLink(link: Broker["link"]): void {
    this.link = link;
    this.changed();
  }

  private take(topic: string, leaf: string, payload: string): void {
    const pack = this.packs.get(topic);
    if (leaf !== "info") {
      pack?.take(leaf, payload);
      return;
    }

    const info = readInfo(parse(payload));
    if (info.software !== "bmsd") {
      this.packs.delete(topic);
    } else if (pack || this.packs.size < PACKS_MAX) {
      if (pack) pack.info = info;
      else this.packs.set(topic, new Pack(topic, info));
      this.client?.subscribe(LEAVES.map((name) => `${topic}/${name}`));
    }
  }
}
