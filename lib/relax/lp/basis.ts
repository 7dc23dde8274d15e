/**
 * The state of the dual simplex method: a basis, its factors, and its primal and dual solution, for
 *
 *     min c'x   subject to   A·x − r = 0,   with bounds on x and r.
 *
 * Variable j < n is a column. Variable n + i is the activity of row i, and its reduced cost is the
 * row's multiplier. A nonbasic variable sits at the bound that the sign of its reduced cost asks
 * for, so the basis is always dual feasible. If that bound is infinite or far off, the variable
 * sits at an artificial bound, which is moved outwards in growing steps for as long as it binds.
 * That takes the place of a first phase (Koberstein, 2005), and keeps huge values out of the sums.
 */
import { Lu } from "../../algebra/sparse/lu.ts";
import { Matrix } from "../../algebra/sparse/matrix.ts";
import type { RowStore } from "../../algebra/sparse/row_store.ts";
import { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { BOX_GROWTH, MAX_BOX_RADIUS } from "../../base/budgets.ts";
import { grown } from "../../base/lists.ts";
import { EVALUATION_ERROR, FEASIBILITY } from "../../base/tolerances.ts";
import { clamp } from "../../problem/domain.ts";
import type { Settings } from "../../settings/settings.ts";

// The statuses of a variable. At a bound, the status is the sign that the reduced cost must have,
// and the direction in which the variable can move. The factors rely on `BASIC` being 0.
export const BASIC = 0;
export const AT_LOWER = 1;
export const AT_UPPER = -1;
/** Nonbasic between its bounds, with a reduced cost of 0. */
export const FREE = 2;

/**
 * A bound further than this from a variable's value is replaced by an artificial one, since the
 * rounding of such a move would exceed the feasibility tolerance.
 */
const FAR_BOUND = FEASIBILITY / EVALUATION_ERROR;

/**
 * Callers may change `lower` and `upper` between solves. Ten of the many fields are parallel
 * arrays by variable, which the hot loops read directly. Adding a row may replace them.
 */
export class Basis {
  /** The number of columns. */
  readonly n: number;
  readonly matrix: Matrix;
  /**
   * The rows of `matrix`. They are scaled, and so are the bounds and values of their activities.
   */
  readonly rows: RowStore;
  readonly lu: Lu;
  lower: Float64Array;
  upper: Float64Array;
  values: Float64Array;
  /** The reduced costs, which include `costShifts`. */
  reducedCosts: Float64Array;
  statuses: Int8Array;
  /** For a basic variable: its slot, which is its position in the factors. */
  slotOf: Int32Array;
  /** The factor on the variable's feasibility tolerance. It is below 1 in and around big-M rows. */
  toleranceScales: Float64Array;
  /**
   * For a basic variable: its dual steepest edge weight, about the squared length of its row of
   * B⁻¹.
   */
  edgeWeights: Float64Array;
  /** What perturbation has added to the variable's cost. */
  protected costShifts: Float64Array;
  /** The length of the next move of the variable's artificial bound. */
  private artificialSteps: Float64Array;
  /**
   * By column: 1 if it should stay nonbasic in a tie, as a discrete column should. It may be empty.
   */
  prefersNonbasic: Uint8Array = new Uint8Array(0);
  /** Whether any of `costShifts` is not 0. */
  protected isPerturbed = false;
  /** Whether the factors, values and reduced costs must be computed anew from the statuses. */
  isStale = true;
  /** Counts factorisations, each of which renumbers the slots. */
  factorisations = 0;
  /** Scratch vectors: a change of the basic values by slot, and the multipliers by row. */
  protected readonly change: SparseVector = new SparseVector();
  private readonly multipliers = new SparseVector();

  constructor(
    readonly cost: Float64Array,
    lower: Float64Array,
    upper: Float64Array,
    readonly settings: Settings,
  ) {
    const n = cost.length;
    this.n = n;
    this.matrix = new Matrix(n);
    this.rows = this.matrix.rows;
    this.lu = new Lu(this.matrix, settings.simplex);
    this.lower = lower.slice();
    this.upper = upper.slice();
    this.values = new Float64Array(n);
    this.reducedCosts = new Float64Array(n);
    this.statuses = new Int8Array(n);
    this.slotOf = new Int32Array(n);
    this.toleranceScales = new Float64Array(n).fill(1);
    this.edgeWeights = new Float64Array(n);
    this.costShifts = new Float64Array(n);
    this.artificialSteps = new Float64Array(n).fill(settings.simplex.firstArtificialStep);
    this.reset();
  }

  /** The number of variables, which is columns plus rows. The arrays may be longer. */
  get size(): number {
    return this.n + this.rows.count;
  }

  /** Goes back to the slack basis, in which all activities are basic. */
  reset(): void {
    this.statuses.fill(FREE, 0, this.n).fill(BASIC, this.n);
    this.values.fill(0);
    this.edgeWeights.fill(1);
    this.removePerturbation();
    this.isStale = true;
  }

  /** Restores the true costs. The reduced costs are left for the caller to update. */
  removePerturbation(): void {
    if (this.isPerturbed) this.costShifts.fill(0);
    this.isPerturbed = false;
  }

  /** Appends the row with the first `length` entries given. Its activity joins the basis. */
  addRow(
    ids: ArrayLike<number>,
    coefficients: ArrayLike<number>,
    length: number,
    lower: number,
    upper: number,
    toleranceScale = 1,
  ): void {
    const { rows, lu } = this;
    const row = rows.count;
    const j = this.size;
    if (j === this.lower.length) this.grow(j + 16 + (row >> 1));
    rows.add(ids, coefficients, length, lower, upper);
    this.lower[j] = rows.lower[row];
    this.upper[j] = rows.upper[row];
    this.values[j] = rows.activity(row, this.values);
    this.statuses[j] = BASIC;
    this.reducedCosts[j] = 0;
    this.costShifts[j] = 0;
    this.edgeWeights[j] = 1;
    this.toleranceScales[j] = toleranceScale;
    this.artificialSteps[j] = this.settings.simplex.firstArtificialStep;
    this.isStale ||= lu.isFull;
    if (this.isStale) return;
    for (let e = rows.starts[row]; e < rows.starts[row + 1]; e++) {
      if (this.statuses[rows.ids[e]] === BASIC) {
        lu.load(this.slotOf[rows.ids[e]], rows.coefficients[e]);
      }
    }
    this.slotOf[j] = lu.addRow(row, j);
  }

  /**
   * Drops each row from `first` on that `keeps` refuses. The basis stays whole only if the
   * activities of the dropped rows are basic.
   */
  dropRows(first: number, keeps: (row: number) => boolean): void {
    const { n, lower, upper, values, statuses, toleranceScales, edgeWeights } = this;
    this.rows.keepOnly(first, (row, newIndex) => {
      if (!keeps(row)) return false;
      const from = n + row;
      const to = n + newIndex;
      lower[to] = lower[from];
      upper[to] = upper[from];
      values[to] = values[from];
      statuses[to] = statuses[from];
      toleranceScales[to] = toleranceScales[from];
      edgeWeights[to] = edgeWeights[from];
      return true;
    });
    this.matrix.rebuild();
    this.isStale = true;
  }

  /**
   * Factors the basis, repairing it if it is singular, and computes the reduced costs.
   * `computeValues` must follow.
   */
  refactor(): void {
    const { lu, statuses, slotOf, n } = this;
    lu.factor(statuses);
    for (let j = 0; j < n; j++) if (statuses[j] === BASIC) statuses[j] = FREE;
    for (let slot = 0; slot < lu.slotCount; slot++) {
      statuses[lu.basic[slot]] = BASIC;
      slotOf[lu.basic[slot]] = slot;
    }
    this.factorisations++;
    this.computeReducedCosts();
  }

  /** Solves B'·y = the basic costs, and takes y'·[A −I] from the costs. */
  protected computeReducedCosts(): void {
    const { n, size, lu, cost, costShifts, statuses, reducedCosts, multipliers } = this;
    const { starts, ids, coefficients } = this.rows;
    for (let j = 0; j < size; j++) {
      reducedCosts[j] = j < n ? cost[j] + costShifts[j] : costShifts[j];
      if (reducedCosts[j] !== 0 && statuses[j] === BASIC) lu.load(this.slotOf[j], reducedCosts[j]);
    }
    lu.btran(multipliers, false, 0);
    for (let k = 0; k < multipliers.count; k++) {
      const i = multipliers.indices[k];
      const y = multipliers.values[i];
      reducedCosts[n + i] += y;
      for (let e = starts[i], end = starts[i + 1]; e < end; e++) {
        reducedCosts[ids[e]] -= y * coefficients[e];
      }
    }
    for (let j = 0; j < size; j++) if (statuses[j] === BASIC) reducedCosts[j] = 0;
  }

  /**
   * Puts each nonbasic variable at the bound that its reduced cost asks for, and solves for the
   * basic ones. A reduced cost of the wrong sign within `dualTolerance` is set to 0. The basic
   * values are updated for the moves, or with `fromScratch` computed anew.
   */
  computeValues(dualTolerance: number, fromScratch: boolean): void {
    const { lower, upper, values, reducedCosts, statuses, size } = this;
    for (let j = 0; j < size; j++) {
      let status = statuses[j];
      if (status === BASIC) {
        if (fromScratch) values[j] = 0;
        continue;
      }
      const reducedCost = reducedCosts[j];
      // Most columns rest at a lower bound of 0, and stay there.
      if (status === AT_LOWER && reducedCost >= 0 && values[j] === 0 && lower[j] === 0) continue;
      if (reducedCost > dualTolerance) status = AT_LOWER;
      else if (reducedCost < -dualTolerance) status = AT_UPPER;
      let target = status === AT_LOWER ? lower[j] : upper[j];
      if (status === FREE || !(Math.abs(target - values[j]) <= FAR_BOUND)) {
        target = this.placeWithoutBound(j, status, dualTolerance);
        status = statuses[j];
      }
      statuses[j] = status;
      if (lower[j] < upper[j] && (status === FREE || status * reducedCost < 0)) reducedCosts[j] = 0;
      const move = fromScratch ? target : target - values[j];
      values[j] = target;
      if (move !== 0) this.loadColumn(j, move);
    }
    this.updateBasicValues();
    this.isStale = false;
  }

  /** One step of iterative refinement on the basic values, against the residual of A·x − r = 0. */
  protected refineValues(): void {
    const { n, rows, values, lu } = this;
    for (let i = 0; i < rows.count; i++) {
      const residual = rows.activity(i, values) - values[n + i];
      if (residual !== 0) lu.load(lu.slotOfRow[i], residual);
    }
    this.updateBasicValues();
  }

  /** Adds a multiple of a variable's column in [A −I] to the right-hand side of the next solve. */
  protected loadColumn(j: number, factor: number): void {
    const { lu } = this;
    const { starts, ends, rowIds, coefficients } = this.matrix;
    const { slotOfRow } = lu;
    if (j >= this.n) return lu.load(slotOfRow[j - this.n], -factor);
    for (let e = starts[j], end = ends[j]; e < end; e++) {
      lu.load(slotOfRow[rowIds[e]], factor * coefficients[e]);
    }
  }

  /**
   * Moves the basic variables to make up for the moves of nonbasic ones that `loadColumn` was
   * given.
   */
  protected updateBasicValues(): void {
    const { lu, change, values } = this;
    lu.ftran(change, false, 0);
    for (let k = 0; k < change.count; k++) {
      values[lu.basic[change.indices[k]]] -= change.values[change.indices[k]];
    }
  }

  /** Whether a variable is nonbasic, and has not reached the true bound that its status names. */
  protected isAtArtificialBound(j: number): boolean {
    const status = this.statuses[j];
    return status === AT_LOWER
      ? this.values[j] > this.lower[j]
      : status === AT_UPPER && this.values[j] < this.upper[j];
  }

  /**
   * Moves a variable's artificial bound outwards, and the variable with it. `updateBasicValues`
   * must follow. Returns false, with nothing moved, once the steps have passed `MAX_BOX_RADIUS`.
   */
  protected relaxArtificialBound(j: number): boolean {
    if (this.artificialSteps[j] > MAX_BOX_RADIUS) return false;
    const target = this.nextArtificialBound(j, this.statuses[j]);
    this.artificialSteps[j] *= BOX_GROWTH;
    this.loadColumn(j, target - this.values[j]);
    this.values[j] = target;
    return true;
  }

  /** c'x at the present values, with the true costs. */
  protected computeObjective(): number {
    const { cost, values } = this;
    let total = 0;
    for (let j = 0; j < cost.length; j++) total += cost[j] * values[j];
    return total;
  }

  /**
   * One step from a variable's value towards the bound that `status` names. A large value takes a
   * step in proportion.
   */
  private nextArtificialBound(j: number, status: number): number {
    const { firstArtificialStep } = this.settings.simplex;
    const step = Math.max(this.artificialSteps[j], Math.abs(this.values[j]) / firstArtificialStep);
    return clamp(this.values[j] - status * step, this.lower[j], this.upper[j]);
  }

  /**
   * Sets the status of a nonbasic variable that is free or whose wanted bound is far off, and
   * returns its new value.
   */
  private placeWithoutBound(j: number, status: number, dualTolerance: number): number {
    const { lower, upper, statuses } = this;
    const { firstArtificialStep } = this.settings.simplex;
    const value = clamp(this.values[j], lower[j], upper[j]);
    if (Math.abs(this.reducedCosts[j]) > dualTolerance) {
      const hasChangedSide = statuses[j] !== status;
      statuses[j] = status;
      return hasChangedSide ? this.nextArtificialBound(j, status) : value;
    }
    // With no reduced cost any value will do, but a bound that is near gives a vertex.
    const side = value - lower[j] <= upper[j] - value ? AT_LOWER : AT_UPPER;
    const bound = side === AT_LOWER ? lower[j] : upper[j];
    statuses[j] = Math.abs(bound - value) <= firstArtificialStep ? side : FREE;
    return statuses[j] === FREE ? value : bound;
  }

  private grow(size: number): void {
    this.lower = grown(this.lower, size);
    this.upper = grown(this.upper, size);
    this.values = grown(this.values, size);
    this.reducedCosts = grown(this.reducedCosts, size);
    this.statuses = grown(this.statuses, size);
    this.slotOf = grown(this.slotOf, size);
    this.toleranceScales = grown(this.toleranceScales, size);
    this.edgeWeights = grown(this.edgeWeights, size);
    this.costShifts = grown(this.costShifts, size);
    this.artificialSteps = grown(this.artificialSteps, size);
  }
}
