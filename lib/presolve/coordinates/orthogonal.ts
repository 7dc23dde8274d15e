/**
 * Chooses coordinates in which raw data are well conditioned. The linear arguments of the nonlinear
 * terms are the rows of a design matrix, as the residuals of a regression are. That matrix is
 * factored by modified Gram–Schmidt (Björck, 1967), and never squared. The variables that may be
 * redefined are called pivots: each takes over what the later columns share with its own. With an
 * intercept as the only pivot, that is the centring of the other columns.
 */
import { DoubledSum } from "../../algebra/dense/doubled.ts";
import { addMultiple, dotProduct } from "../../algebra/dense/vectors.ts";
import { MAX_OPTIONAL_WORK } from "../../base/budgets.ts";
import { seededRandom } from "../../base/random.ts";
import { powerOfTwoNear, SUM_ERROR } from "../../base/rounding.ts";
import { STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, isLinear, SumBuilder } from "../../expr/graph/affine.ts";
import { type GraphNode, isConvexEverywhere, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic } from "../../expr/functions/registry.ts";
import type { CoordinateChange } from "./substitution.ts";

/**
 * A column is ill conditioned if less than this share of its length lies outside the span of the
 * pivots before it.
 */
const ILL_CONDITIONED = 0.02;
/**
 * Any coordinates are valid, so only a sample of the rows is factored: this many, and two more for
 * each column.
 */
const SAMPLED_ROWS = 100;
/** The column of the rows' constants has this in the place of a variable's id. */
export const CONSTANT_COLUMN = -1;

/** The design matrix of a problem's nonlinear terms. */
export interface Design {
  /** The linear arguments of the functions that are convex everywhere. */
  readonly rows: readonly Affine[];
  /** The variables that the rows hold, ascending. */
  readonly variables: readonly number[];
  /** By variable, and for `CONSTANT_COLUMN`: the largest magnitude in its column. */
  readonly largest: ReadonlyMap<number, number>;
  /**
   * The variables that must keep their meaning: those in logic, and in terms whose convexity or
   * domain rests on their bounds.
   */
  readonly confined: ReadonlySet<number>;
}

/** The design matrix of the nodes that some sums depend on. */
export function designOf(nodes: readonly GraphNode[], sums: readonly Affine[]): Design {
  const rows: Affine[] = [];
  const confinedArguments: Affine[] = [];
  for (const id of reachable(nodes, sums)) {
    const node = nodes[id - FIRST_NODE];
    for (const arg of node?.args ?? []) {
      if (isLinear(arg) && isConvexEverywhere(node)) rows.push(arg);
      else if (isLinear(arg) || isLogic(node.op)) confinedArguments.push(arg);
    }
  }
  const largest = new Map([[CONSTANT_COLUMN, 0]]);
  const record = (id: number, entry: number): void => {
    largest.set(id, Math.max(largest.get(id) ?? 0, Math.abs(entry)));
  };
  for (const { constant, ids, coefficients } of rows) {
    record(CONSTANT_COLUMN, constant);
    for (let k = 0; k < ids.length; k++) record(ids[k], coefficients[k]);
  }
  const variables = Array.from(reachable(nodes, rows));
  return { rows, variables, largest, confined: new Set(reachable(nodes, confinedArguments)) };
}

/** What `orthogonalCoordinates` may change, and when. */
export interface Request {
  /** The variables that may be redefined. */
  readonly pivots: readonly number[];
  /** Whether the pivots' origin also moves, to the least squares solution of the rows. */
  readonly movesOrigin: boolean;
  /** Whether new coordinates are wanted even if the present ones are well conditioned. */
  readonly isForced?: boolean;
}

/** New coordinates for the pivots. Nothing if the matrix is well conditioned, or too large. */
export function* orthogonalCoordinates(
  { rows, variables, largest }: Design,
  request: Request,
): Task<CoordinateChange | undefined> {
  const { movesOrigin, isForced } = request;
  // Of dependent columns the last drops out, and without the largest the others need the fewest
  // digits.
  const pivots = request.pivots.toSorted((a, b) => largest.get(a)! - largest.get(b)!);
  const rowCount = Math.min(rows.length, SAMPLED_ROWS + 2 * variables.length);
  if (!pivots.length || rowCount * pivots.length * variables.length > MAX_OPTIONAL_WORK) {
    return undefined;
  }
  const isPivot = new Set(pivots);
  const order = [...pivots, ...variables.filter((j) => !isPivot.has(j)), CONSTANT_COLUMN];
  const columns = columnsOf(sampleOf(rows, rowCount), order);

  // With no more rows than columns, some columns must depend on the others, and that does no harm.
  const isTall = rowCount > variables.length;
  const isIllConditioned = ({ share }: Projection, k: number): boolean => {
    if (!(share < ILL_CONDITIONED)) return false;
    return order[k] === CONSTANT_COLUMN ? movesOrigin && isTall : isTall || share > ROW_ROUNDING;
  };
  if (!isForced && !(yield* factor(columns, pivots.length, false)).some(isIllConditioned)) {
    return undefined;
  }

  const projections = yield* factor(columns, pivots.length, true);
  // Each pivot's new column is about as long as that of the constants, so that a step of 1 is of
  // the size of the residuals.
  const constants = projections.at(-1)!;
  const targetLength = (movesOrigin ? constants.length : lengthOf(columns.at(-1)!)) ||
    Math.sqrt(rowCount);
  const images = pivots.map(() => new SumBuilder());
  const dependent = new Set<number>();
  for (const [k, { coefficients, length, share }] of projections.slice(0, -1).entries()) {
    const isPivotColumn = k < pivots.length;
    // Another column stays as sparse as it is, unless that would cost digits.
    if (!isPivotColumn && share > Math.sqrt(ILL_CONDITIONED)) continue;
    const unit = isPivotColumn && length > 0 ? powerOfTwoNear(targetLength / length) : 1;
    if (isPivotColumn) images[k].addTerm(order[k], unit);
    if (length === 0) dependent.add(order[k]);
    coefficients.forEach((coefficient, p) => images[p].addTerm(order[k], -coefficient * unit));
  }
  if (movesOrigin) {
    for (const [p, image] of images.entries()) image.constant = -constants.coefficients[p];
  }
  return { images: new Map(pivots.map((j, p) => [j, images[p].build()])), dependent };
}

/**
 * A uniform sample, in order, by selection sampling (Knuth's Algorithm S). The seed is arbitrary.
 */
function sampleOf(rows: readonly Affine[], count: number): Affine[] {
  const random = seededRandom(11);
  const sample: Affine[] = [];
  for (const [i, row] of rows.entries()) {
    if (random() * (rows.length - i) < count - sample.length) sample.push(row);
  }
  return sample;
}

/** The dense column of each id in `order`. */
function columnsOf(rows: readonly Affine[], order: readonly number[]): Float64Array[] {
  const columns = new Map(order.map((id) => [id, new Float64Array(rows.length)]));
  for (const [i, { constant, ids, coefficients }] of rows.entries()) {
    columns.get(CONSTANT_COLUMN)![i] = constant;
    for (let k = 0; k < ids.length; k++) columns.get(ids[k])![i] = coefficients[k];
  }
  return [...columns.values()];
}

function lengthOf(vector: Float64Array): number {
  return Math.sqrt(dotProduct(vector, vector));
}

/**
 * A column, split into the nearest combination of the pivots' columns before it, and a residual.
 */
interface Projection {
  /** By pivot: its coefficient in that combination. */
  readonly coefficients: Float64Array;
  readonly residual: Float64Array;
  /** The residual's length, or 0 if that may be all rounding error. */
  readonly length: number;
  /** The residual's computed length, as a share of the column's. */
  readonly share: number;
}

/**
 * Projects each column in turn. The first `pivotCount` are the pivots', and each of those then
 * joins the basis.
 */
function* factor(
  columns: Float64Array[],
  pivotCount: number,
  isPrecise: boolean,
): Task<Projection[]> {
  const basis = new OrthonormalBasis(columns.slice(0, pivotCount));
  const projections: Projection[] = [];
  for (const [k, column] of columns.entries()) {
    const projection = basis.project(column, isPrecise);
    projections.push(projection);
    if (k < pivotCount && projection.length > 0) basis.add(k, projection);
    if ((k + 1) % STEPS_PER_PAUSE === 0) yield;
  }
  return projections;
}

/**
 * Orthonormal vectors in the span of the pivots' columns, each also known as a combination of those
 * columns.
 */
class OrthonormalBasis {
  private readonly vectors: { entries: Float64Array; coefficients: Float64Array }[] = [];

  constructor(private readonly pivotColumns: readonly Float64Array[]) {}

  /** Adds the residual of a pivot's own column, scaled to length 1. */
  add(pivot: number, { coefficients, residual, length }: Projection): void {
    this.vectors.push({
      entries: residual.map((entry) => entry / length),
      coefficients: coefficients.map((coefficient, p) =>
        (Number(p === pivot) - coefficient) / length
      ),
    });
  }

  /**
   * With `isPrecise`, two steps of iterative refinement give the residual all the digits that
   * doubles allow.
   */
  project(column: Float64Array, isPrecise: boolean): Projection {
    const coefficients = new Float64Array(this.pivotColumns.length);
    const residual = column.slice();
    const columnLength = lengthOf(column);
    let error = ROW_ROUNDING * columnLength;
    for (let pass = 0; pass < (isPrecise ? 3 : 1); pass++) {
      for (const vector of this.vectors) {
        const component = dotProduct(vector.entries, residual);
        addMultiple(residual, vector.entries, -component);
        addMultiple(coefficients, vector.coefficients, component);
      }
      if (isPrecise) error = this.recomputeResidual(column, coefficients, residual);
    }
    // A coefficient that is well within rounding would keep a dependent column from cancelling
    // where it is the only term.
    for (let p = 0; isPrecise && p < coefficients.length; p++) {
      if (Math.abs(coefficients[p]) * lengthOf(this.pivotColumns[p]) < error / 4) {
        coefficients[p] = 0;
      }
    }
    const length = lengthOf(residual);
    return {
      coefficients,
      residual,
      length: length > error ? length : 0,
      share: columnLength ? length / columnLength : 1,
    };
  }

  /**
   * Sets the residual from the coefficients, in doubled precision. Returns the length that rounding
   * its terms could give it.
   */
  private recomputeResidual(
    column: Float64Array,
    coefficients: Float64Array,
    residual: Float64Array,
  ): number {
    const sum = new DoubledSum();
    let squaredSizes = 0;
    for (let i = 0; i < column.length; i++) {
      sum.start(column[i]);
      for (let p = 0; p < coefficients.length; p++) {
        if (coefficients[p] !== 0) sum.addProduct(-coefficients[p], this.pivotColumns[p][i]);
      }
      residual[i] = sum.value;
      squaredSizes += sum.size ** 2;
    }
    return SUM_ERROR * Math.sqrt(squaredSizes);
  }
}
