/**
 * Chooses coordinates in which raw data are well conditioned. The linear arguments of the nonlinear
 * terms are the rows of a matrix, which is factored by the Gram–Schmidt process and never squared
 * (Björck, 1967). Some variables, the pivots, take over what other columns share with theirs. With
 * an intercept for the one pivot, that is centring.
 */
import { DoubledSum } from "../../algebra/dense/doubled.ts";
import { addMultiple, dotOf } from "../../algebra/dense/vectors.ts";
import { seededRandom } from "../../base/random.ts";
import { powerOfTwoNear, SUM_ERROR } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, isLinear, SumBuilder } from "../../expr/graph/affine.ts";
import { type GraphNode, isConvexEverywhere, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic } from "../../expr/graph/logic_functions.ts";
import type { Substitution } from "./substitution.ts";

/** A column is ill conditioned if less than this share of its length lies outside the span of the pivots. */
const ILL_CONDITIONED = 0.02;
/** Any coordinates are valid, so a sample of the rows will do: this many, and two for each column. */
const SAMPLE = 100;
/** The arithmetic that one factorisation may take. */
const MOST_WORK = 1e8;
/** The stand-in for the id of the column of constants. */
export const CONSTANTS = -1;

/** The matrix of a problem's terms. */
export interface Design {
  readonly forms: readonly Affine[];
  /** The variables in it. */
  readonly variables: readonly number[];
  /** By variable: the largest entry of its column. The constants' is under `CONSTANTS`. */
  readonly largest: ReadonlyMap<number, number>;
  /** Those of a term whose convexity or domain rests on their bounds, and those of logic. */
  readonly confined: ReadonlySet<number>;
}

export function designOf(nodes: readonly GraphNode[], sums: readonly Affine[]): Design {
  const forms: Affine[] = [];
  const others: Affine[] = [];
  for (const id of reachable(nodes, sums)) {
    const node = nodes[id - FIRST_NODE];
    for (const arg of node?.args ?? []) {
      if (isConvexEverywhere(node)) forms.push(arg);
      else if (isLinear(arg) || isLogic(node.op)) others.push(arg);
    }
  }
  const linear = forms.filter(isLinear);
  const largest = new Map([[CONSTANTS, 0]]);
  const note = (id: number, entry: number) =>
    largest.set(id, Math.max(largest.get(id) ?? 0, Math.abs(entry)));
  for (const { constant, ids, coefficients } of linear) {
    note(CONSTANTS, constant);
    for (let k = 0; k < ids.length; k++) note(ids[k], coefficients[k]);
  }
  const variables = Array.from(reachable(nodes, linear));
  return { forms: linear, variables, largest, confined: new Set(reachable(nodes, others)) };
}

export interface Request {
  readonly pivots: readonly number[];
  /** Whether the origin moves to the least squares of the forms. */
  readonly movesOrigin: boolean;
  /** Whether coordinates are wanted even if those given are well conditioned. */
  readonly isForced?: boolean;
}

/**
 * Nothing if the matrix is well conditioned, or too large. Each pivot's new column is about as long as
 * that of the constants, so that a step of 1 is of the size of the residuals.
 */
export function* orthogonalCoordinates(
  { forms, variables, largest }: Design,
  { pivots: given, movesOrigin, isForced = false }: Request,
): Task<Substitution | undefined> {
  // Of dependent columns the last drops out, and without the largest the others need the fewest digits.
  const pivots = given.toSorted((a, b) => largest.get(a)! - largest.get(b)!);
  const rowCount = Math.min(forms.length, SAMPLE + 2 * variables.length);
  if (!pivots.length || rowCount * pivots.length * variables.length > MOST_WORK) return undefined;
  const isPivot = new Set(pivots);
  const order = [...pivots, ...variables.filter((j) => !isPivot.has(j)), CONSTANTS];
  const columns = columnsOf(sampleOf(forms, rowCount), order);
  const factor = function* (isPrecise: boolean): Task<Projection[]> {
    const basis = new Basis(columns.slice(0, pivots.length));
    const projections: Projection[] = [];
    for (const [k, column] of columns.entries()) {
      const own = projections[k] = basis.project(column, isPrecise);
      if (k < pivots.length && own.length > 0) basis.add(k, own);
      if (k % 16 === 15) yield;
    }
    return projections;
  };
  // Where there are as many columns as rows, some must depend on the others, and that does no harm.
  const isTall = rowCount > variables.length;
  const isIll = ({ share }: Projection, k: number): boolean =>
    share < ILL_CONDITIONED &&
    (order[k] === CONSTANTS ? movesOrigin && isTall : isTall || share > ROUNDING_SHARE);
  if (!isForced && !(yield* factor(false)).some(isIll)) return undefined;

  const projections = yield* factor(true);
  const constants = columns.at(-1)!;
  const length =
    (movesOrigin ? projections.at(-1)!.length : Math.sqrt(dotOf(constants, constants))) ||
    Math.sqrt(rowCount);
  const images = pivots.map(() => new SumBuilder());
  const dependent = new Set<number>();
  projections.forEach(({ coefficients, length: own, share }, k) => {
    const id = order[k];
    const unit = k < pivots.length && own > 0 ? powerOfTwoNear(length / own) : 1;
    if (k < pivots.length) images[k].addTerm(id, unit);
    // Other columns are left as sparse as they are, unless that would cost digits.
    else if (id === CONSTANTS ? !movesOrigin : share > Math.sqrt(ILL_CONDITIONED)) return;
    if (own === 0) dependent.add(id);
    coefficients.forEach((coefficient, p) => {
      if (id === CONSTANTS) images[p].constant = -coefficient;
      else images[p].addTerm(id, -coefficient * unit);
    });
  });
  return { images: new Map(pivots.map((j, p) => [j, images[p].build()])), dependent };
}

/** In one pass in working precision, a residual below this share of its column may be all rounding. */
const ROUNDING_SHARE = 1e-14;

function sampleOf(forms: readonly Affine[], count: number): readonly Affine[] {
  const random = seededRandom(11);
  // Each form is taken with the chance that fills the places left.
  let taken = 0;
  return forms.filter((_, i) => random() * (forms.length - i) < count - taken && ++taken > 0);
}

function columnsOf(forms: readonly Affine[], order: readonly number[]): Float64Array[] {
  const columns = new Map(order.map((id) => [id, new Float64Array(forms.length)]));
  forms.forEach(({ constant, ids, coefficients }, i) => {
    columns.get(CONSTANTS)![i] = constant;
    ids.forEach((j, k) => columns.get(j)![i] = coefficients[k]);
  });
  return [...columns.values()];
}

/** A column, less the sum of the pivots' columns that is nearest to it. */
interface Projection {
  /** By pivot. */
  readonly coefficients: Float64Array;
  readonly residual: Float64Array;
  /** The residual's length, or 0 if that is only rounding. */
  readonly length: number;
  /** The same as a share of the column's. */
  readonly share: number;
}

/** Orthonormal axes in the span of the pivots' columns, each also known as a sum of those columns. */
class Basis {
  private readonly axes: { direction: Float64Array; coefficients: Float64Array }[] = [];

  constructor(private readonly pivots: readonly Float64Array[]) {}

  add(pivot: number, { coefficients, residual, length }: Projection): void {
    this.axes.push({
      direction: residual.map((entry) => entry / length),
      coefficients: coefficients.map((coefficient, p) =>
        (Number(p === pivot) - coefficient) / length
      ),
    });
  }

  /** If it `isPrecise`, the weights are refined until the residual has all the digits that doubles allow. */
  project(column: Float64Array, isPrecise: boolean): Projection {
    const coefficients = new Float64Array(this.pivots.length);
    const residual = column.slice();
    const whole = Math.sqrt(dotOf(column, column));
    let rounding = ROUNDING_SHARE * whole;
    for (let pass = 0; pass < (isPrecise ? 3 : 1); pass++) {
      for (const axis of this.axes) {
        const along = dotOf(axis.direction, residual);
        addMultiple(residual, axis.direction, -along);
        addMultiple(coefficients, axis.coefficients, along);
      }
      if (isPrecise) rounding = this.subtract(column, coefficients, residual);
    }
    // A weight that is only rounding would keep a dependent column from cancelling where it is the one term.
    this.pivots.forEach((own, p) => {
      if (isPrecise && Math.abs(coefficients[p]) * Math.sqrt(dotOf(own, own)) < rounding / 4) {
        coefficients[p] = 0;
      }
    });
    const length = Math.sqrt(dotOf(residual, residual));
    return {
      coefficients,
      residual,
      length: length > rounding ? length : 0,
      share: whole ? length / whole : 1,
    };
  }

  /** Sets the residual from the weights, and returns the length that rounding the terms could give it. */
  private subtract(
    column: Float64Array,
    coefficients: Float64Array,
    residual: Float64Array,
  ): number {
    const sum = new DoubledSum();
    let squares = 0;
    for (let i = 0; i < column.length; i++) {
      sum.start(column[i]);
      for (let p = 0; p < coefficients.length; p++) {
        if (coefficients[p] !== 0) sum.addProduct(-coefficients[p], this.pivots[p][i]);
      }
      residual[i] = sum.value;
      squares += sum.size ** 2;
    }
    return SUM_ERROR * Math.sqrt(squares);
  }
}
