/**
 * Manages the cuts of an LP, which are its rows after the program's own. Cuts age while they are
 * slack, and old ones leave the LP. Integer cuts are costly to find, so they then stay in the pool
 * as inactive, and come back when they are violated. The pool also stores bases for the nodes of a
 * tree, in a form that survives these changes of the rows.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { POOL_SIZE } from "../../base/budgets.ts";
import type { Region } from "../../problem/problem.ts";
import type { CutKind, Stats } from "../../problem/record/result.ts";
import { countCuts } from "../../problem/record/trace.ts";
import { AT_UPPER, BASIC } from "../lp/basis.ts";
import type { DualSimplex } from "../lp/dual_simplex.ts";

/**
 * The inequality  Σ coefficients[k]·z[ids[k]] ≤ limit,  which holds at every point still worth
 * finding.
 */
export interface Cut {
  readonly ids: Int32Array;
  readonly coefficients: Float64Array;
  readonly limit: number;
  readonly kind: CutKind;
  /** Set if it holds only within these bounds: packed triples of a column, its lower and its upper one. */
  readonly box?: readonly number[];
}

/** A cut in a pool. */
export interface CutRow extends Cut {
  /** Its row in the LP, or -1 if it has left. */
  row: number;
  /** For how many calls of `CutPool.age` in a row it has been slack. */
  age: number;
}

/** A simplex basis that outlives changes to the LP's cuts. */
export interface StoredBasis {
  /** The statuses of the columns, and then of the program's own rows. */
  readonly statuses: Int8Array;
  /** The binding cuts, whose activities are nonbasic. All other cuts are basic. */
  readonly cuts: readonly CutRow[];
  /**
   * The pricing weights of the basic entries of `statuses`, in order. Another basis's would cost
   * iterations.
   */
  readonly edgeWeights: Float32Array;
}

/** The cuts of one LP. Once it exists, only the pool may add rows to the LP or drop them. */
export class CutPool {
  /** The cuts in the LP, in the order of their rows. */
  cuts: CutRow[] = [];
  /**
   * Integer cuts that have left the LP, the oldest first. A stored basis may have brought some
   * back.
   */
  private inactive: CutRow[] = [];
  /** The row of the first cut. */
  private readonly firstRow: number;

  constructor(private readonly lp: DualSimplex, private readonly stats: Stats) {
    this.firstRow = lp.rows.count;
  }

  /** Appends a new cut to the LP. The pool keeps the arrays. */
  add(
    ids: Int32Array,
    coefficients: Float64Array,
    limit: number,
    kind: CutKind,
    box?: number[],
  ): void {
    countCuts(this.stats, kind);
    this.insert({ ids, coefficients, limit, kind, box, row: -1, age: 0 });
  }

  /** Makes each cut that is slack at the LP's basis older by 1, and each binding one new again. */
  age(): void {
    const { cuts } = this;
    const { statuses, n } = this.lp;
    let binding = 0;
    for (let k = 0; k < cuts.length; k++) {
      const cut = cuts[k];
      cut.age = statuses[n + cut.row] === BASIC ? cut.age + 1 : 0;
      if (cut.age === 0) binding++;
    }
    this.stats.activeCuts = binding;
  }

  /**
   * Takes the slack cuts of at least `minAge` out of the LP, if they are at least `minShare` of its
   * rows.
   */
  purge(
    minAge: number = this.lp.settings.cuts.maxAge,
    minShare: number = this.lp.settings.cuts.purgeShare,
  ): void {
    const { cuts, lp } = this;
    const old = cuts.filter((cut) => cut.age >= minAge && lp.statuses[lp.n + cut.row] === BASIC);
    if (old.length === 0 || old.length < minShare * lp.rows.count) return;
    this.remove(old);
  }

  /** Takes out the cuts that do not hold everywhere in a region. */
  keepValidIn(region: Region): void {
    const invalid = this.cuts.filter((cut) => !holdsIn(cut, region));
    if (invalid.length) this.remove(invalid);
  }

  /** If a binding cut leaves, the next factorisation repairs the basis. */
  private remove(leaving: readonly CutRow[]): void {
    const { cuts, lp, firstRow } = this;
    for (const cut of leaving) {
      cut.row = -1;
      if (!isCheapToRemake(cut.kind)) this.inactive.push(cut);
    }
    lp.dropRows(firstRow, (row) => cuts[row - firstRow].row >= 0);
    this.cuts = cuts.filter((cut) => cut.row >= 0);
    this.cuts.forEach((cut, k) => cut.row = firstRow + k);
    if (this.inactive.length > POOL_SIZE) {
      this.inactive = [...new Set(this.inactive)].slice(-POOL_SIZE / 2);
    }
  }

  /**
   * Puts back into the LP the inactive cuts that cut off z by more than `minEfficacy`. Returns how
   * many.
   */
  reactivate(z: Float64Array, minEfficacy: number): number {
    const before = this.cuts.length;
    for (const cut of this.inactive) {
      if (cut.row < 0 && efficacyOf(cut, z) > minEfficacy) this.insert(cut);
    }
    this.inactive = this.inactive.filter((cut) => cut.row < 0);
    return this.cuts.length - before;
  }

  /** A copy of the LP's basis. */
  store(): StoredBasis {
    const { lp } = this;
    const statuses = lp.statuses.slice(0, lp.n + this.firstRow);
    const edgeWeights = new Float32Array(lp.rows.count);
    const allWeights = lp.edgeWeights;
    let k = 0;
    for (let j = 0; j < statuses.length; j++) {
      if (statuses[j] === BASIC) edgeWeights[k++] = allWeights[j];
    }
    const cuts = this.cuts.filter((cut) => lp.statuses[lp.n + cut.row] !== BASIC);
    return { statuses, edgeWeights, cuts };
  }

  /** Gives the LP a stored basis, and puts back those of its binding cuts that have left. */
  restore({ statuses, cuts, edgeWeights }: StoredBasis): void {
    const { lp } = this;
    lp.isStale = true;
    // Under a perturbation that an infeasible LP has left, the basis would be far from optimal.
    lp.removePerturbation();
    for (const cut of cuts) if (cut.row < 0) this.insert(cut);
    lp.statuses.fill(BASIC, statuses.length).set(statuses);
    const allWeights = lp.edgeWeights;
    let k = 0;
    for (let j = 0; j < statuses.length; j++) {
      if (statuses[j] === BASIC) allWeights[j] = edgeWeights[k++] || 1;
    }
    for (const cut of cuts) lp.statuses[lp.n + cut.row] = AT_UPPER;
  }

  /** Restores a basis, and forgets every cut that does not bind there. */
  revert(basis: StoredBasis): void {
    this.restore(basis);
    this.purge(0, 0);
    this.inactive = [];
  }

  private insert(cut: CutRow): void {
    cut.row = this.lp.rows.count;
    cut.age = 0;
    this.cuts.push(cut);
    this.lp.addRow(cut.ids, cut.coefficients, cut.ids.length, -Infinity, cut.limit);
  }
}

/**
 * The cuts of nonlinear terms are found again by evaluating the term, so the pool need not keep
 * them.
 */
function isCheapToRemake(kind: CutKind): boolean {
  return kind === "tangent" || kind === "secant" || kind === "perspective" || kind === "envelope";
}

function holdsIn({ box }: Cut, { lower, upper }: Region): boolean {
  for (let k = 0; box && k < box.length; k += 3) {
    if (lower[box[k]] < box[k + 1] || upper[box[k]] > box[k + 2]) return false;
  }
  return true;
}

/**
 * The Euclidean distance by which a cut cuts off the point z. It is negative if z satisfies the
 * cut.
 */
export function efficacyOf({ ids, coefficients, limit }: Cut, z: Float64Array): number {
  let violation = -limit;
  let squares = 0;
  for (let k = 0; k < ids.length; k++) {
    violation += coefficients[k] * z[ids[k]];
    squares += coefficients[k] * coefficients[k];
  }
  return violation / Math.sqrt(squares);
}

/** The cuts that bind at the LP's basis and hold in a region, as rows with their columns in ascending order. */
export function bindingCuts(pool: CutPool, region: Region): LinearRow[] {
  return pool.store().cuts.filter((cut) => holdsIn(cut, region)).map(
    ({ ids, coefficients, limit }) => {
      const order = Array.from(ids.keys()).sort((a, b) => ids[a] - ids[b]);
      return {
        ids: order.map((k) => ids[k]),
        coefficients: order.map((k) => coefficients[k]),
        lower: -Infinity,
        upper: limit,
      };
    },
  );
}
