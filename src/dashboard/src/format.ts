// Numbers and codes in words. An unknown number is a dash, never a zero.

export const UNKNOWN = "–";

export function number(value: number | null, decimals: number): string {
  if (value === null) return UNKNOWN;
  const text = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(text) !== 0 ? `−${text}` : text;
}

export function amount(value: number | null, decimals: number, unit: string): string {
  return value === null ? UNKNOWN : `${number(value, decimals)}\u00a0${unit}`;
}

/** With the prefix that fits: "950 W", "2.41 kW", "373 kWh". */
export function scaled(value: number | null, unit: string): string {
  if (value === null || Math.abs(value) < 999.5) return amount(value, 0, unit);
  const [divisor, prefix] = Math.abs(value) < 999_500 ? [1e3, "k"] : [1e6, "M"];
  const size = Math.abs(value) / divisor;
  return amount(value / divisor, size < 10 ? 2 : size < 100 ? 1 : 0, prefix + unit);
}

export function milli(value: number | null, decimals: number, unit: string): string {
  return amount(value === null ? null : value * 1000, decimals, `m${unit}`);
}

export function duration(seconds: number): string {
  const minutes = Math.round(seconds / 60);
  if (seconds < 59.5) return `${Math.round(seconds)} s`;
  if (minutes < 60) return `${minutes} min`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return `${Math.round(minutes / 1440)} days`;
}

/** The time of day, with the date unless it is today. */
export function moment(iso: string): string {
  const date = new Date(iso);
  if (Number.isNaN(date.getTime())) return UNKNOWN;
  const time = date.toLocaleTimeString([], { hourCycle: "h23" });
  if (date.toDateString() === new Date().toDateString()) return time;
  return `${date.toLocaleDateString([], { month: "short", day: "numeric" })} ${time}`;
}

export function day(iso: string): string {
  const date = new Date(iso);
  return Number.isNaN(date.getTime()) ? UNKNOWN : date.toLocaleDateString([], { dateStyle: "medium" });
}

/** "cell-voltage" becomes "Cell voltage". */
export function words(code: string): string {
  return code.charAt(0).toUpperCase() + code.slice(1).replaceAll("-", " ");
}
