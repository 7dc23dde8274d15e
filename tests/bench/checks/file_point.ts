/** Puts a point to an LP or MPS file as `highs` reads it, so that a misreading by lexcut shows too. */
import type { Values } from "../../../mod.ts";
import { loadHighs, readSource } from "./highs_reader.ts";

const TOLERANCE = 1e-6;
/** `highs` has no quadratic rows, so these sections are taken out and added up here. */
const QUADRATIC_ROW = /^QCMATRIX[ \t]+(\S+).*\n((?:[ \t].*\n)*)/gm;

/** A sum that keeps the size of its terms, since its error grows with that. */
class Sum {
  value = 0;
  private size = 0;

  add(term: number): void {
    this.value += term;
    this.size += Math.abs(term);
  }

  isWithin(low: number, high: number): boolean {
    const slack = TOLERANCE * Math.max(1, this.size);
    return this.value >= low - slack && this.value <= high + slack;
  }
}

/** What is wrong with the point or with the objective claimed for it, if anything. */
export async function faultInFilePoint(
  path: string,
  values: Values,
  objective: number,
): Promise<string | undefined> {
  const { format, data } = readSource(path);
  // `highs` takes a set of right-hand sides whose name is a number for the row of that name.
  const text = new TextDecoder().decode(data).replace(
    /^RHS\s*\n(?:[ \t].*\n)*/m,
    (section) => section.replace(/^ +\d+(?=( +\S+ +\S+){1,2} *$)/gm, " RHS"),
  );
  const model = (await loadHighs()).createModel({ format, data: text.replace(QUADRATIC_ROW, "") });
  const { matrix, hessian, ...parts } = model.getModel("csc");
  const x = Array.from(parts.colCost, (_, j): number => values[model.getColName(j)]);
  const rows = Array.from(parts.rowLower, () => new Sum());
  const goal = new Sum();
  goal.add(parts.offset);
  for (const [j, value] of x.entries()) {
    const slack = TOLERANCE * Math.max(1, Math.abs(value));
    const isMember = parts.integrality[j] === 1 ? Number.isInteger(value) : Number.isFinite(value);
    if (!isMember || value < parts.colLower[j] - slack || value > parts.colUpper[j] + slack) {
      return `${model.getColName(j)} = ${value}`;
    }
    for (let e = matrix.starts[j]; e < matrix.starts[j + 1]; e++) {
      rows[matrix.indices[e]].add(matrix.values[e] * value);
    }
    goal.add(parts.colCost[j] * value);
    if (!hessian) continue;
    // It holds one triangle of Q, for x'Qx / 2.
    for (let e = hessian.starts[j]; e < hessian.starts[j + 1]; e++) {
      const i = hessian.indices[e];
      goal.add(hessian.values[e] * x[i] * value / (i === j ? 2 : 1));
    }
  }
  for (const [, name, entries] of text.matchAll(QUADRATIC_ROW)) {
    const row = rows[model.getRowByName(name)];
    for (const [, a, b, weight] of entries.matchAll(/(\S+)\s+(\S+)\s+(\S+)/g)) {
      row.add(Number(weight) * values[a] * values[b]);
    }
  }
  const i = rows.findIndex((row, i) => !row.isWithin(parts.rowLower[i], parts.rowUpper[i]));
  if (i >= 0) {
    const limits = `[${parts.rowLower[i]}, ${parts.rowUpper[i]}]`;
    return `row ${model.getRowName(i)} is ${rows[i].value}, outside ${limits}`;
  }
  return goal.isWithin(objective, objective) ? undefined : `the point's objective is ${goal.value}`;
}
