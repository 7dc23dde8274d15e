/**
 * lexcut proves the minimum of a function over integers, catalogue values and continuous
 * variables. A model with no proof of convexity is searched globally.
 *
 * @example
 * ```ts
 * import { model, plotObjective } from "@lexcut/lexcut";
 *
 * const result = await model()
 *   .integer("x", { size: 3, min: 0 })
 *   .data({ target: [2.6, 4.7, 1.2] })
 *   .minimize("sum((x - target).^2)")
 *   .subjectTo("sum(x) <= 8")
 *   .solve();
 *
 * console.log(result.values.x);
 * await plotObjective(result).save("search.html");
 * ```
 *
 * ```text
 * [ 2, 5, 1 ]
 * ```
 *
 * @module
 */
export { ModelError } from "./lib/base/error.ts";
export { Model, model } from "./lib/model/model.ts";
export { plotCuts } from "./lib/view/plots/plot_cuts.ts";
export { plotObjective } from "./lib/view/plots/plot_objective.ts";
export { plotSearch } from "./lib/view/plots/plot_search.ts";
export { plotValues } from "./lib/view/plots/plot_values.ts";
export { plotSweep } from "./lib/view/results/plot_sweep.ts";

export type { SymbolicNode } from "./lib/expr/syntax/mathjs.ts";
export type {
  Bound,
  Catalogues,
  Cell,
  Datum,
  DatumJSON,
  Expression,
  Grid,
  Label,
  LabelList,
  ModelJSON,
  NumberList,
  NumbersJSON,
  RangeOptions,
  SizeOption,
  VariableJSON,
} from "./lib/formats/model_json.ts";
export type { FunctionOptions, ModelFunction } from "./lib/model/declarations/functions.ts";
export type {
  Declared,
  Like,
  PartialValues,
  Shaped,
  SizedBy,
  Some,
  SymbolicGradient,
  ValuesOf,
} from "./lib/model/declarations/types.ts";
export type { Format } from "./lib/formats/files/text.ts";
export type { SolveOptions } from "./lib/model/solving/options.ts";
export type {
  BoundSample,
  Checkpoint,
  Columns,
  ConstraintReport,
  Convexity,
  Counts,
  Cut,
  CutKind,
  Method,
  Phase,
  Query,
  Result,
  Saveable,
  Solution,
  Stage,
  Stats,
  Status,
  Step,
  StopCause,
  Substep,
  TableRow,
  Values,
} from "./lib/problem/record/result.ts";
export type { Figure } from "./lib/view/plots/figure.ts";
export type { PlotlyObject } from "./lib/view/still/svg.ts";
export type { ObjectivePlotOptions } from "./lib/view/plots/plot_objective.ts";
export type { ValuesPlotOptions } from "./lib/view/plots/plot_values.ts";
export type { Runs } from "./lib/view/plots/runs.ts";
export type { Breach, Check, Sensitivity, Sweep, SweepRun } from "./lib/problem/record/sweep.ts";
