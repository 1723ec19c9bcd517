// The daemon's messages, as far as the page uses them. Anyone may publish anything, so each field is read
// with its type, and whatever is missing or of another type becomes unknown.

type Reader<Value> = (raw: unknown) => Value;

const number: Reader<number | null> = (raw) => (typeof raw === "number" && Number.isFinite(raw) ? raw : null);
const text: Reader<string> = (raw) => (typeof raw === "string" ? raw.slice(0, 1000) : "");
const flag: Reader<boolean> = (raw) => raw === true;

const LIST_MAX = 1024;

function list<Item>(item: Reader<Item>): Reader<Item[]> {
  return (raw) => (Array.isArray(raw) ? raw.slice(0, LIST_MAX).map((entry) => item(entry)) : []);
}

function record<Shape>(shape: { [Key in keyof Shape]: Reader<Shape[Key]> }): Reader<Shape> {
  return (raw) => {
    const fields = (typeof raw === "object" && raw !== null ? raw : {}) as Record<string, unknown>;
    const entries = Object.entries<Reader<unknown>>(shape).map(([key, read]) => [key, read(fields[key])]);
    return Object.fromEntries(entries) as Shape;
  };
}

export const readInfo = record({
  software: text,
  version: text,
  name: text,
  simulated: flag,
  chemistry: text,
  cells: number,
  rated_capacity_ah: number,
  state_interval_s: number,
});

const readProblem = record({
  code: text,
  severity: text,
  gravity: text,
  latched: flag,
  blocks: text,
  subject: text,
  number: number,
  since: text,
  summary: text,
  detail: text,
  advice: text,
});

const readStateFields = record({
  state: text,
  stale: flag,
  held_open: flag,
  voltage_v: number,
  current_a: number,
  power_w: number,
  cell_min_v: number,
  cell_max_v: number,
  temperature_min_c: number,
  temperature_max_c: number,
  insulation_ohm: number,
  charge_limit_a: number,
  charge_limit_reason: text,
  discharge_limit_a: number,
  discharge_limit_reason: text,
  charge_voltage_v: number,
  charge_voltage_reason: text,
  soc_percent: number,
  soc_uncertainty_percent: number,
  energy_left_wh: number,
  time_to_empty_s: number,
  time_to_full_s: number,
  capacity_ah: number,
  health_percent: number,
  health_uncertainty_percent: number,
  cycles: number,
  energy_in_wh: number,
  energy_out_wh: number,
  totals_since: text,
  faults: list(text),
  warnings: list(text),
  problems: list(readProblem),
});

/** Problems come with the gravest first. Those that did not fit a broker's packets are only named, and follow. */
export function readState(raw: unknown): ReturnType<typeof readStateFields> {
  const state = readStateFields(raw);
  const named = (codes: string[], severity: string) =>
    codes
      .filter((code) => !state.problems.some((problem) => problem.code === code))
      .map((code) =>
        readProblem({ code, severity, summary: code, advice: "Run bmsctl faults on the gateway." }),
      );

  state.problems.push(...named(state.faults, "trip"), ...named(state.warnings, "warning"));
  return state;
}

/** Whether it should stand out even as a warning. */
export function isAlarming({ gravity }: Problem): boolean {
  return gravity === "dangerous" || gravity === "emergency";
}

export const readCells = record({
  voltages_v: list(number),
  temperatures_c: list(number),
  balancing: list(flag),
  socs_percent: list(number),
  resistances_ohm: list(number),
  node_cells: list(number),
});

export const readChips = record({ chips: list(record({ name: text, state: text })) });
export const readEvent = record({ sequence: number, time: text, kind: text, code: text, text: text });
export const readHistory = record({ events: list(readEvent) });

export type Info = ReturnType<typeof readInfo>;
export type Problem = ReturnType<typeof readProblem>;
export type State = ReturnType<typeof readState>;
export type Cells = ReturnType<typeof readCells>;
export type PackEvent = ReturnType<typeof readEvent>;

/** Undefined if the payload is not JSON. */
export function parse(payload: string): unknown {
  try {
    return JSON.parse(payload);
  } catch {
    return undefined;
  }
}
