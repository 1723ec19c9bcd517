// The connection to the broker that served the page. It finds each pack by its retained info message, under
// any prefix of up to four levels. It only ever subscribes.

import mqtt from "mqtt";

import { parse, readInfo } from "./messages";
import { Pack } from "./pack";

const INFO_FILTERS = [2, 3, 4, 5].map((levels) => `${"+/".repeat(levels)}info`);
const LEAVES = ["status", "state", "cells", "chips", "event", "history"];
const PACKS_MAX = 64;
const BAD_LOGIN = 4;
const NOT_AUTHORIZED = 5;

export interface Login {
  username: string;
  password: string;
}

export class Broker {
  readonly packs = new Map<string, Pack>();
  link: "connecting" | "connected" | "lost" | "refused" = "connecting";
  private client?: mqtt.MqttClient;

  constructor(private readonly changed: () => void) {}

  connect(login?: Login): void {
    const url = `${location.protocol === "https:" ? "wss" : "ws"}://${location.host}${location.pathname}`;
    const client = mqtt.connect(url.replace(/[^/]*$/, ""), {
      ...login,
      keepalive: 15,
      connectTimeout: 5000,
      reconnectPeriod: 1000,
      resubscribe: false,
      timerVariant: "native",
    });

    this.client?.removeAllListeners("close").end(true);
    this.client = client;
    this.setLink("connecting");
    client.on("connect", () => {
      client.subscribe(INFO_FILTERS);
      this.setLink("connected");
    });
    client.on("close", () => {
      if (this.link !== "refused") this.setLink("lost");
    });
    client.on("error", (error) => {
      if (!("code" in error) || (error.code !== BAD_LOGIN && error.code !== NOT_AUTHORIZED)) return;
      this.setLink("refused");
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
