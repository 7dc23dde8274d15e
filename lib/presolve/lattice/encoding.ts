/**
 * Expresses a grid or a catalogue by integer columns and linear rows, for solvers and file formats
 * that know only integers. A grid is x = origin + step·k. A catalogue has one binary for each
 * value, and exactly one of them is 1.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { type Domain, spacing } from "../../problem/domain.ts";

/** The integer columns and the rows that confine a continuous column to a domain. */
interface Encoding {
  /** The bounds of the new columns, which are numbered from `firstNew`. */
  readonly columns: (readonly [low: number, high: number])[];
  readonly rows: LinearRow[];
}

/**
 * The encoding of `column`, whose bounds `low` and `high` are values of its discrete domain.
 * Undefined if the domain is the integers, which need none.
 */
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
  const binaries = values.map((_, k) => firstNew + k);
  const offsets = values.slice(1).map((value) => low - value);
  return {
    columns: values.map(() => [0, 1]),
    rows: [
      { ids: binaries, coefficients: binaries.map(() => 1), lower: 1, upper: 1 },
      {
        ids: [column, ...binaries.slice(1)],
        coefficients: [1, ...offsets],
        lower: low,
        upper: low,
      },
    ],
  };
}
