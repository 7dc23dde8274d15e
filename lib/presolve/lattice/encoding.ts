import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { type Domain, spacing } from "../../problem/domain.ts";

/** Whole-numbered columns and rows that confine a real column to a grid or a catalogue. */
interface Encoding {
  /** The bounds of the new columns, which are numbered from `firstNew`. */
  readonly columns: (readonly [low: number, high: number])[];
  readonly rows: LinearRow[];
}

/** Nothing if the domain is the integers, which every solver has. */
export function encodeDomain(
  domain: Domain,
  column: number,
  [low, high]: readonly [number, number],
  firstNew: number,
): Encoding | undefined {
  if (!domain.values) {
    const origin = domain.origin / domain.divisor;
    const step = spacing(domain);
    if (step === 1 && Number.isInteger(origin)) return undefined;
    return {
      columns: [[Math.round((low - origin) / step), Math.round((high - origin) / step)]],
      rows: [{ ids: [column, firstNew], coefficients: [1, -step], lower: origin, upper: origin }],
    };
  }
  const values = Array.from(domain.values).filter((value) => value >= low && value <= high);
  const picks = values.map((_, k) => firstNew + k);
  const offsets = values.slice(1).map((value) => low - value);
  return {
    columns: values.map(() => [0, 1]),
    rows: [
      { ids: picks, coefficients: picks.map(() => 1), lower: 1, upper: 1 },
      { ids: [column, ...picks.slice(1)], coefficients: [1, ...offsets], lower: low, upper: low },
    ],
  };
}
