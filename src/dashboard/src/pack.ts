// What the page knows about one pack, and how far it can be trusted. Ages are taken on the browser's clock,
// since a gateway's may be anything.

import { parse, readCells, readChips, readEvent, readHistory, readState } from "./messages";
import type { Info, PackEvent, State } from "./messages";

const EVENTS_MAX = 100;
const SAMPLES_MAX = 1800;

export type Freshness = "live" | "waiting" | "late" | "stalled" | "offline" | "unreachable";

export interface Sample {
  time_s: number;
  /** Null marks a gap. */
  state: State | null;
}

export class Pack {
  state = readState(undefined);
  cells = readCells(undefined);
  chips = readChips(undefined).chips;
  /** Newest first. */
  events: PackEvent[] = [];
  samples: Sample[] = [];
  private status = "";
  private heard_ms: number | null = null;

  constructor(
    readonly topic: string,
    public info: Info,
  ) {}

  take(leaf: string, payload: string): void {
    if (leaf === "status") this.status = payload;
    const message = parse(payload);
    if (message === undefined) return;

    if (leaf === "state") this.takeState(readState(message));
    else if (leaf === "cells") this.cells = readCells(message);
    else if (leaf === "chips") this.chips = readChips(message).chips;
    else if (leaf === "event") this.takeEvents([readEvent(message)]);
    else if (leaf === "history") this.takeEvents(readHistory(message).events);
  }

  /** Seconds since the last state message, or null. */
  age(): number | null {
    return this.heard_ms === null ? null : (Date.now() - this.heard_ms) / 1000;
  }

  freshness(connected: boolean): Freshness {
    if (!connected) return "unreachable";
    if (this.status === "offline") return "offline";
    if (this.heard_ms === null) return "waiting";
    if (this.isLate()) return "late";
    return this.state.stale ? "stalled" : "live";
  }

  /** The cells or sensors, from 1, that a fault or warning names. */
  troubled(subject: "cell" | "sensor"): Set<number | null> {
    return new Set(
      this.state.problems.filter((problem) => problem.subject === subject).map(({ number }) => number),
    );
  }

  private isLate(): boolean {
    return (this.age() ?? 0) > 2 * (this.info.state_interval_s ?? 1) + 2;
  }

  private takeState(state: State): void {
    const time_s = Date.now() / 1000;

    if (this.isLate()) this.samples.push({ time_s: time_s - 0.001, state: null });
    if (time_s - (this.samples.findLast((sample) => sample.state)?.time_s ?? 0) >= 0.5)
      this.samples.push({ time_s, state });
    this.samples = this.samples.slice(-SAMPLES_MAX);
    this.state = state;
    this.heard_ms = Date.now();
  }

  /**
   * An event comes on its own and again in the history, both oldest first. They stay in that order: a gateway's
   * clock can step back, and the sequence starts again with a new database.
   */
  private takeEvents(events: PackEvent[]): void {
    for (const event of events)
      if (!this.events.some(({ sequence, time }) => sequence === event.sequence && time === event.time))
        this.events.unshift(event);
    this.events.length = Math.min(this.events.length, EVENTS_MAX);
  }
}
