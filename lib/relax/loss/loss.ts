/**
 * The objective of a subset selection as a loss over rows of data:
 *
 *     constant + costs'w + Σ ridge[j]·w[j]² + Σ weight·φ(predictors),   predictors = Xw + offsets
 *
 * Each term has a convex function φ of one predictor, as in logistic, Poisson and Huber regression,
 * or of a few, as in a multinomial model. X is held by columns, so the work of a fit grows with its
 * support, and not with the number of candidates.
 */
import { DENSE_SHARE } from "../../base/budgets.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import type { JointFunction, UnaryFunction } from "../../expr/functions/entry.ts";
import { isUnary, JOINT, UNARY } from "../../expr/functions/registry.ts";
import { type Affine, scale, subtract } from "../../expr/graph/affine.ts";
import type { Selection } from "../support/selection.ts";
import type { Column } from "./column.ts";

/** Terms in consecutive rows, from `start` up to `end`, that apply one function of one argument. */
export interface UnaryRun {
  readonly fn: UnaryFunction;
  readonly param: number;
  readonly start: number;
  end: number;
}

/** One term whose arguments are the rows from `start` up to `end`. */
export interface JointTerm {
  readonly fn: JointFunction;
  readonly params: readonly number[];
  readonly start: number;
  readonly end: number;
}

/** The data of a loss, which never change. Arrays are by row, or by the selection's index. */
export interface Loss {
  readonly constant: number;
  readonly costs: Float64Array;
  readonly ridge: Float64Array;
  readonly columns: readonly Column[];
  readonly offsets: Float64Array;
  /** By row: its term's weight. */
  readonly weights: Float64Array;
  /** The first rows are kinks: each adds the absolute value of its predictor, with a weight of 1. */
  readonly kinkCount: number;
  readonly runs: readonly UnaryRun[];
  /** These have the last rows. */
  readonly joints: readonly JointTerm[];
}

/** An engine and a primal heuristic share the loss of one problem. */
const CACHE = new WeakMap<Selection["problem"], Loss>();

export function* lossOf(selection: Selection): Task<Loss> {
  if (!CACHE.has(selection.problem)) CACHE.set(selection.problem, yield* buildLoss(selection));
  return CACHE.get(selection.problem)!;
}

function* buildLoss(selection: Selection): Task<Loss> {
  const { indexOf, squares, lossTerms } = selection;
  const costs = selection.costs.slice();
  const ridge = new Float64Array(selection.size);
  let constant = selection.constantOutsideTerms;
  const predictors: Affine[] = [];
  const weights: number[] = [];
  const runs: UnaryRun[] = [];
  const joints: JointTerm[] = [];
  const addRow = (predictor: Affine, weight: number): void => {
    predictors.push(predictor);
    weights.push(weight);
  };
  const addUnary = (fn: UnaryFunction, param: number, predictor: Affine, weight: number): void => {
    const start = predictors.length;
    const run = runs.at(-1);
    if (run?.fn === fn && run.param === param && run.end === start) run.end++;
    else runs.push({ fn, param, start, end: start + 1 });
    addRow(predictor, weight);
  };

  for (const { op, args, weight } of lossTerms) {
    if (op === "abs") addRow(scale(args[0], weight), 1);
    if (op !== "max") continue;
    // max(a, b) = (a + b + |a − b|) / 2.
    addRow(scale(subtract(args[0], args[1]), weight / 2), 1);
    for (const arg of args) {
      constant += weight / 2 * selection.offsetOf(arg);
      arg.ids.forEach((j, k) => {
        if (indexOf[j] >= 0) costs[indexOf[j]] += weight / 2 * arg.coefficients[k];
      });
    }
  }
  const kinkCount = predictors.length;
  for (const { op, args, params, weight } of lossTerms) {
    if (isUnary(op) && op !== "abs") addUnary(UNARY[op], params[0], args[0], weight);
  }
  for (const { left, coefficient } of squares) {
    const index = left.ids.length === 1 && !left.constant ? indexOf[left.ids[0]] : -1;
    if (index >= 0) ridge[index] += coefficient * left.coefficients[0] ** 2;
    else addUnary(UNARY.pow, 2, left, coefficient);
  }
  for (const { op, args, params, weight } of lossTerms) {
    if (isUnary(op) || op === "max") continue;
    const start = predictors.length;
    joints.push({ fn: JOINT[op], params, start, end: start + args.length });
    for (const arg of args) addRow(arg, weight);
  }
  return {
    constant,
    costs,
    ridge,
    columns: yield* columnsOf(predictors, selection),
    offsets: Float64Array.from(predictors, (predictor) => selection.offsetOf(predictor)),
    weights: Float64Array.from(weights),
    kinkCount,
    runs,
    joints,
  };
}

/** Transposes the predictors. */
function* columnsOf(predictors: readonly Affine[], selection: Selection): Task<Column[]> {
  const { indexOf, variables } = selection;
  const lengths = new Int32Array(indexOf.length);
  for (const { ids } of predictors) for (let k = 0; k < ids.length; k++) lengths[ids[k]]++;
  const columns = Array.from(
    variables,
    (j): Column =>
      lengths[j] > DENSE_SHARE * predictors.length
        ? { entries: new Float64Array(predictors.length), rows: undefined }
        : { entries: new Float64Array(lengths[j]), rows: new Int32Array(lengths[j]) },
  );
  const filled = new Int32Array(variables.length);
  const addRow = ({ ids, coefficients }: Affine, row: number): void => {
    for (let k = 0; k < ids.length; k++) {
      const index = indexOf[ids[k]];
      if (index < 0) continue;
      const { entries, rows } = columns[index];
      if (rows) rows[filled[index]] = row;
      entries[rows ? filled[index]++ : row] = coefficients[k];
    }
  };
  let work = 0;
  for (let row = 0; row < predictors.length; row++) {
    addRow(predictors[row], row);
    work += predictors[row].ids.length;
    if (work < WORK_PER_PAUSE) continue;
    selection.work += work;
    work = 0;
    yield;
  }
  return columns;
}
