import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { CutKind, Stats } from "../../problem/record/result.ts";
import { countCuts } from "../../problem/record/trace.ts";
import { AT_UPPER, BASIC } from "../lp/basis.ts";
import type { DualSimplex } from "../lp/dual_simplex.ts";

/** `weights'z <= limit`, which holds at every point that is still worth finding. */
export interface CutRow {
  readonly ids: Int32Array;
  readonly coefficients: Float64Array;
  readonly limit: number;
  readonly kind: CutKind;
  /** Its row in the LP, or -1. */
  row: number;
  /** For how many nodes in a row it has been slack. */
  idle: number;
}

/** A basis that outlives changes to the LP's cuts. */
export interface StoredBasis {
  /** For the columns and the program's own rows. */
  readonly statuses: Int8Array;
  /** The cuts that bind. */
  readonly cuts: readonly CutRow[];
  /** Of the basic ones among those, in order. With another basis's weights, pricing takes more pivots. */
  readonly edgeWeights: Float32Array;
}

/** In a tree, cuts leave after this many idle nodes, once they are this share of the rows. */
export const IDLE_NODES = 10;
export const PURGE_SHARE = 0.1;
const MOST_DORMANT = 2000;

/** The cuts in an LP. Idle ones leave it; those that were costly to find then lie dormant, and can come back. */
export class CutPool {
  /** In the order of their rows. */
  cuts: CutRow[] = [];
  private dormant: CutRow[] = [];
  private readonly first: number;

  constructor(private readonly lp: DualSimplex, private readonly stats: Stats) {
    this.first = lp.rows.count;
  }

  add(ids: Int32Array, coefficients: Float64Array, limit: number, kind: CutKind): void {
    countCuts(this.stats, kind);
    this.insert({ ids, coefficients, limit, kind, row: -1, idle: 0 });
  }

  /** Notes which cuts bind at the LP's basis. */
  age(): void {
    const { cuts, lp: { statuses, n } } = this;
    let active = 0;
    for (let k = 0; k < cuts.length; k++) {
      const cut = cuts[k];
      cut.idle = statuses[n + cut.row] === BASIC ? cut.idle + 1 : 0;
      if (cut.idle === 0) active++;
    }
    this.stats.activeCuts = active;
  }

  /** Removes the slack cuts that have been idle so long, if they are at least this share of the LP's rows. */
  purge(idle: number, share: number): void {
    const { cuts, lp, first } = this;
    const isIdle = (cut: CutRow) => cut.idle >= idle && lp.statuses[lp.n + cut.row] === BASIC;
    let count = 0;
    for (let k = 0; k < cuts.length; k++) if (isIdle(cuts[k])) count++;
    if (count === 0 || count < share * lp.rows.count) return;
    for (const cut of cuts) {
      if (!isIdle(cut)) continue;
      cut.row = -1;
      if (!isTangentKind(cut.kind)) this.dormant.push(cut);
    }
    lp.dropRows(first, (row) => cuts[row - first].row >= 0);
    this.cuts = cuts.filter((cut) => cut.row >= 0);
    this.cuts.forEach((cut, k) => cut.row = first + k);
    if (this.dormant.length > MOST_DORMANT) {
      this.dormant = [...new Set(this.dormant)].slice(-MOST_DORMANT / 2);
    }
  }

  /** Brings back the dormant cuts that `z` breaks by this distance. Returns how many. */
  wake(z: Float64Array, distance: number): number {
    const before = this.cuts.length;
    this.dormant = this.dormant.filter((cut) => {
      if (cut.row < 0 && efficacyOf(cut, z) > distance) this.insert(cut);
      return cut.row < 0;
    });
    return this.cuts.length - before;
  }

  store(): StoredBasis {
    const { statuses, n, edgeWeights: all, rows } = this.lp;
    const own = statuses.slice(0, n + this.first);
    const edgeWeights = new Float32Array(rows.count);
    for (let j = 0, k = 0; j < own.length; j++) if (own[j] === BASIC) edgeWeights[k++] = all[j];
    return {
      statuses: own,
      edgeWeights,
      cuts: this.cuts.filter((cut) => statuses[n + cut.row] !== BASIC),
    };
  }

  restore({ statuses, cuts, edgeWeights }: StoredBasis): void {
    const { lp } = this;
    lp.isStale = true;
    // Under a perturbation that an infeasible LP has left, the basis would be far from optimal.
    if (lp.isShifted) lp.removeShifts();
    for (const cut of cuts) if (cut.row < 0) this.insert(cut);
    lp.statuses.fill(BASIC, statuses.length).set(statuses);
    for (let j = 0, k = 0, all = lp.edgeWeights; j < statuses.length; j++) {
      if (statuses[j] === BASIC) all[j] = edgeWeights[k++] || 1;
    }
    for (const cut of cuts) lp.statuses[lp.n + cut.row] = AT_UPPER;
  }

  /** Goes back to a basis, and forgets every cut that does not bind there. */
  revert(basis: StoredBasis): void {
    this.restore(basis);
    this.purge(0, 0);
    this.dormant = [];
  }

  private insert(cut: CutRow): void {
    cut.row = this.lp.rows.count;
    cut.idle = 0;
    this.cuts.push(cut);
    this.lp.addRow(cut.ids, cut.coefficients, cut.ids.length, -Infinity, cut.limit);
  }
}

export function isTangentKind(kind: CutKind): boolean {
  return kind === "tangent" || kind === "secant" || kind === "perspective";
}

/** The distance by which a point lies outside a cut. */
export function efficacyOf(
  { ids, coefficients, limit }: Pick<CutRow, "ids" | "coefficients" | "limit">,
  z: Float64Array,
): number {
  let excess = -limit;
  let squares = 0;
  for (let k = 0; k < ids.length; k++) {
    excess += coefficients[k] * z[ids[k]];
    squares += coefficients[k] * coefficients[k];
  }
  return excess / Math.sqrt(squares);
}

/** The cuts that bind at the LP's basis, as rows. */
export function bindingCuts(pool: CutPool): LinearRow[] {
  return pool.store().cuts.map(({ ids, coefficients, limit }) => {
    const order = Array.from(ids.keys()).sort((a, b) => ids[a] - ids[b]);
    return {
      ids: order.map((k) => ids[k]),
      coefficients: order.map((k) => coefficients[k]),
      lower: -Infinity,
      upper: limit,
    };
  });
}
