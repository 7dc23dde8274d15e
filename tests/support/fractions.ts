/** Exact arithmetic on the values of doubles, for oracles that rounding must not touch. */

export class Fraction {
  constructor(readonly top: bigint, readonly bottom = 1n) {}

  static of(value: number): Fraction {
    let bottom = 1n;
    for (; !Number.isInteger(value); value *= 2) bottom *= 2n;
    return new Fraction(BigInt(value), bottom);
  }

  get sign(): number {
    return Math.sign(Number(this.top)) * Math.sign(Number(this.bottom));
  }

  toNumber(): number {
    const length = (whole: bigint) => whole.toString(2).length;
    const shift = 80 - length(this.top) + length(this.bottom);
    return Number((this.top << BigInt(shift)) / this.bottom) * 2 ** -shift;
  }
}

/** Whole numbers that are the values times one power of two, and that power. */
export function inWholeNumbers(rows: number[][]): { rows: bigint[][]; unit: bigint } {
  const exact = rows.map((row) => row.map(Fraction.of));
  const unit = exact.flat().reduce((most, { bottom }) => bottom > most ? bottom : most, 1n);
  return { rows: exact.map((row) => row.map(({ top, bottom }) => top * (unit / bottom))), unit };
}

/** Solves the equations `[A b]` without division (Bareiss, 1968). Nothing if A is singular. */
export function solveExactly(given: bigint[][]): { tops: bigint[]; bottom: bigint } | undefined {
  const rows = given.map((row) => row.slice());
  let before = 1n;
  for (let k = 0; k < rows.length; k++) {
    const at = rows.findIndex((row, i) => i >= k && row[k] !== 0n);
    if (at < 0) return undefined;
    [rows[k], rows[at]] = [rows[at], rows[k]];
    const pivot = rows[k];
    rows.forEach((row, i) => {
      if (i !== k) rows[i] = row.map((own, j) => (own * pivot[k] - row[k] * pivot[j]) / before);
    });
    before = pivot[k];
  }
  const sign = before < 0n ? -1n : 1n;
  return { tops: rows.map((row) => sign * row.at(-1)!), bottom: sign * before };
}
