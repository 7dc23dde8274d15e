/** Applies what a presolve step found, and keeps the way back to the problem's variables. */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { CERTIFICATE_MARGIN, DISCARD_MARGIN, ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, isConstant } from "../../expr/graph/affine.ts";
import { clamp } from "../../problem/domain.ts";
import { type Atom, costUnitOf, type Program, valueOf } from "../../problem/program.ts";
import { linearRow, shiftedRow } from "../rows/rows.ts";

export interface Changes {
  readonly lower?: Float64Array;
  readonly upper?: Float64Array;
  readonly rows?: readonly LinearRow[];
  /** Columns to eliminate, each in terms of columns that stay. Their bounds are not kept. */
  readonly definitions?: ReadonlyMap<number, Affine>;
}

/** The program without its fixed and defined columns. Nothing if that leaves no point. */
export function reduce(program: Program, changes: Changes): Program | undefined {
  const { lower = program.lower, upper = program.upper, rows = program.rows, definitions } =
    changes;
  const places = new Int32Array(lower.length).fill(-1);
  const kept: number[] = [];
  for (let j = 0; j < lower.length; j++) {
    if (definitions?.has(j)) continue;
    if (lower[j] > upper[j]) return undefined;
    if (lower[j] < upper[j]) places[j] = kept.push(j) - 1;
  }
  if (kept.length === lower.length) return { ...program, lower, upper, rows };
  const rewriter = new Rewriter(places, lower, definitions);
  const reachOf = (place: number): number => Math.max(-lower[kept[place]], upper[kept[place]]);
  const newRows = rows.map((row) => {
    const sum = rewriter.rewrite(row, 0);
    const own = shiftedRow(sum, row.lower, row.upper, sum.constant, rewriter.size);
    return definitions ? withoutResidue(own, DISCARD_MARGIN * rewriter.size, reachOf) : own;
  });
  const atoms: Atom[] = [];
  for (const atom of program.atoms) {
    const height = rewriter.rewrite(atom.height, atom.height.constant);
    const args = atom.args.map((sum) => rewriter.rewrite(sum, sum.constant));
    if (!args.every(isConstant)) {
      const { curve, unit, over, helps } = atom;
      atoms.push({ curve, height, unit, args, over, helps });
      continue;
    }
    const u = Float64Array.from(args, (arg, k) => clamp(arg.constant, ...atom.over[k]));
    const value = atom.curve.evaluate(u, u.slice());
    if (value === Infinity) return undefined;
    if (value > -Infinity) {
      newRows.push(linearRow(height, value - ROW_ROUNDING * Math.abs(value), Infinity));
    }
  }
  const costly: number[] = [];
  for (let j = 0; j < lower.length; j++) if (program.cost[j] !== 0) costly.push(j);
  const objective = rewriter.rewrite(
    { ids: costly, coefficients: costly.map((j) => program.cost[j]) },
    0,
  );
  const offset = program.offset +
    program.costUnit * (objective.constant - SUM_ERROR * rewriter.size);
  const unit = costUnitOf(objective.coefficients);
  const cost = new Float64Array(kept.length);
  objective.ids.forEach((j, k) => cost[j] = objective.coefficients[k] / unit);
  const pinned = new Uint8Array(kept.length);
  const newLower = cost.slice();
  const newUpper = cost.slice();
  for (let k = 0; k < kept.length; k++) {
    pinned[k] = program.pinned[kept[k]];
    newLower[k] = lower[kept[k]];
    newUpper[k] = upper[kept[k]];
  }
  for (const [j, { ids }] of definitions ?? []) {
    for (const id of program.pinned[j] ? ids : []) if (places[id] >= 0) pinned[places[id]] = 1;
  }
  const { pointOf, imageOf } = program;
  return {
    settings: program.settings,
    lower: newLower,
    upper: newUpper,
    domains: kept.map((j) => program.domains[j]),
    cost,
    costUnit: program.costUnit * unit,
    offset,
    rows: newRows,
    atoms,
    firstHeight: kept.findLastIndex((j) => j < program.firstHeight) + 1,
    pinned,
    pointOf: (z) => pointOf(rewriter.restore(z)),
    imageOf(variable) {
      const image = imageOf(variable);
      return rewriter.rewrite(image, image.constant);
    },
  };
}

/**
 * A substitution can leave a weight that is only the rounding of its constants. Alone in a row, that
 * would decide its column. So a term that stays below `error` goes, and the limits make room for it.
 */
function withoutResidue(
  row: LinearRow,
  error: number,
  reachOf: (column: number) => number,
): LinearRow {
  const effects = row.ids.map((j, k) => Math.abs(row.coefficients[k]) * reachOf(j));
  const room = effects.reduce((sum, effect) => effect <= error ? sum + effect : sum, 0);
  if (!room) return row;
  const stays = (_: number, k: number): boolean => effects[k] > error;
  return {
    ids: row.ids.filter(stays),
    coefficients: row.coefficients.filter(stays),
    lower: row.lower - room,
    upper: row.upper + room,
  };
}

class Rewriter {
  /** The total size of the terms in the last constant. */
  size = 0;
  private ids: number[] = [];
  private coefficients: number[] = [];
  private constant = 0;

  constructor(
    private readonly places: Int32Array,
    private readonly values: Float64Array,
    private readonly definitions?: ReadonlyMap<number, Affine>,
  ) {}

  rewrite({ ids, coefficients }: Pick<Affine, "ids" | "coefficients">, constant: number): Affine {
    const { places } = this;
    this.size = Math.abs(this.constant = constant);
    let kept = 0;
    while (kept < ids.length && places[ids[kept]] >= 0) kept++;
    // Most sums lose nothing. Lists that grow by pushing would take several times the memory.
    if (kept === ids.length) return { constant, ids: ids.map((j) => places[j]), coefficients };
    this.ids.length = this.coefficients.length = 0;
    let isMixedUp = false;
    for (let k = 0; k < ids.length; k++) {
      const definition = this.places[ids[k]] < 0 ? this.definitions?.get(ids[k]) : undefined;
      if (!definition) {
        this.add(ids[k], coefficients[k]);
        continue;
      }
      isMixedUp = true;
      this.addConstant(coefficients[k] * definition.constant);
      definition.ids.forEach((id, i) => this.add(id, coefficients[k] * definition.coefficients[i]));
    }
    if (Math.abs(this.constant) <= SUM_ERROR * this.size) this.constant = 0;
    if (isMixedUp) this.mergeTerms();
    return {
      constant: this.constant,
      ids: this.ids.slice(),
      coefficients: this.coefficients.slice(),
    };
  }

  restore(z: Float64Array): Float64Array {
    const { places } = this;
    const before = this.values.slice();
    for (let j = 0; j < places.length; j++) if (places[j] >= 0) before[j] = z[places[j]];
    for (const [j, definition] of this.definitions ?? []) before[j] = valueOf(definition, before);
    return before;
  }

  private add(id: number, coefficient: number): void {
    if (this.places[id] < 0) return this.addConstant(coefficient * this.values[id]);
    this.ids.push(this.places[id]);
    this.coefficients.push(coefficient);
  }

  private addConstant(amount: number): void {
    this.constant += amount;
    this.size += Math.abs(amount);
  }

  private mergeTerms(): void {
    const { ids, coefficients } = this;
    const order = Array.from(ids.keys()).sort((a, b) => ids[a] - ids[b]);
    this.ids = [];
    this.coefficients = [];
    for (let k = 0; k < order.length;) {
      const id = ids[order[k]];
      let total = 0;
      let size = 0;
      for (; k < order.length && ids[order[k]] === id; k++) {
        total += coefficients[order[k]];
        size += Math.abs(coefficients[order[k]]);
      }
      if (Math.abs(total) <= CERTIFICATE_MARGIN * size) continue;
      this.ids.push(id);
      this.coefficients.push(total);
    }
  }
}
