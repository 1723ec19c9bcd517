// Maps a set of readings onto lengths or shades.

type Readings = (number | null)[];

export interface Range {
  low: number;
  high: number;
}

export interface Extremes extends Range {
  /** Indices. */
  lowest: number;
  highest: number;
}

export function extremesOf(readings: Readings): Extremes | null {
  const known = readings.filter((reading) => reading !== null);
  if (known.length === 0) return null;
  const [low, high] = [Math.min(...known), Math.max(...known)];
  return { low, high, lowest: readings.indexOf(low), highest: readings.indexOf(high) };
}

/**
 * A range with ends on multiples of `step`, so that it seldom moves, and at least `margin` beyond the readings,
 * so that noise looks small. It ignores the share `trim` at each end: one wild cell must not flatten the rest.
 */
export function rangeOf(readings: Readings, step: number, margin: number, trim = 0): Range {
  const sorted = readings.filter((reading) => reading !== null).sort((a, b) => a - b);
  const skip = Math.floor(sorted.length * trim);
  return {
    low: Math.floor(((sorted[skip] ?? 0) - margin) / step) * step,
    high: Math.ceil(((sorted[sorted.length - 1 - skip] ?? 0) + margin) / step) * step,
  };
}

/** From 0 to 1. */
export function levelOf(reading: number | null, { low, high }: Range): number {
  return reading === null ? 0 : Math.min(Math.max((reading - low) / (high - low), 0), 1);
}

/** Marks by shape, so that nothing depends on colour. */
export function markOf(index: number, extremes: Extremes | null, troubled: boolean): string {
  if (troubled) return "✕";
  if (extremes === null || extremes.low === extremes.high) return "";
  return index === extremes.highest ? "▲" : index === extremes.lowest ? "▼" : "";
}
