/** The BOUNDS section. A later record overrides an earlier one. */
import { show } from "../../base/error.ts";
import { checkLimits, LineError, parseNumber, type SparseModel } from "../sparse_model.ts";

const WITH_VALUE = /^(LO|UP|FX|LI|UI)$/;
const WITHOUT_VALUE = /^(FR|MI|PL|BV|SC|SI)$/;

export class Bounds {
  private readonly bounded = new Set<number>();
  private readonly hasLower = new Set<number>();

  constructor(private readonly model: SparseModel) {}

  /** The name of the set may be left out, and so may a value that the type does not need. */
  fieldsOf(
    fields: string[],
    line: number,
  ): [type: string, set: string, column: string, value?: string] {
    const { places } = this.model;
    const comment = fields.findIndex((field, k) => k > 1 && field[0] === "$" && !places.has(field));
    const [word, ...rest] = comment < 0 ? fields : fields.slice(0, comment);
    const type = word.toUpperCase();
    const needsValue = WITH_VALUE.test(type);
    if (!needsValue && !WITHOUT_VALUE.test(type)) {
      throw new LineError(line, `${show(word)} is no type of bound.`);
    }
    const isValue = !Number.isNaN(parseNumber(rest[1] ?? "?"));
    const hasSet = rest.length === 3 ||
      (rest.length === 2 &&
        !(isValue && (needsValue || (places.has(rest[0]) && !places.has(rest[1])))));
    const [set, column, value] = hasSet ? rest : ["", ...rest];
    if (!column || rest.length > 3 || (needsValue && value === undefined)) {
      throw new LineError(
        line,
        `a bound of type ${type} has a set's name, a column${needsValue ? " and a number" : ""}.`,
      );
    }
    return [type, set, column, value];
  }

  apply(type: string, j: number, value: number | undefined, line: number): void {
    const column = this.model.columns[j];
    const lower = { LO: value, LI: value, FX: value, FR: -Infinity, MI: -Infinity, BV: 0 }[type];
    const upper = {
      UP: value,
      UI: value,
      FX: value,
      FR: Infinity,
      PL: Infinity,
      BV: 1,
      SC: value || Infinity,
      SI: value || Infinity,
    }[type];
    this.bounded.add(j);
    if (lower !== undefined) this.hasLower.add(j);
    column.lower = lower ?? column.lower;
    column.upper = upper ?? column.upper;
    column.isInteger ||= /LI|UI|BV|SI/.test(type);
    column.orZero ||= type[0] === "S";
    checkLimits(column, line);
  }

  /** An integer with no record is binary, and a negative upper bound by itself takes away the lower one. */
  finish(): void {
    this.model.columns.forEach((column, j) => {
      if (column.isInteger && !this.bounded.has(j)) column.upper = 1;
      if (column.upper < 0 && !this.hasLower.has(j)) column.lower = -Infinity;
    });
  }
}
