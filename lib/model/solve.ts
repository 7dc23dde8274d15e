import { type Settings, SETTINGS_OPTION } from "../settings/settings.ts";
import { defer, once } from "../base/deferred.ts";
import { grouped, ModelError, show } from "../base/error.ts";
import type { Formulation } from "../problem/problem.ts";
import {
  type ConstraintReport,
  relativeGap,
  type Result,
  type Values,
} from "../problem/record/result.ts";
import { Trace } from "../problem/record/trace.ts";
import { drive } from "../runtime/clock.ts";
import type { Interrupt } from "../runtime/interrupt.ts";
import { fitsInHeap, outOfHeap } from "../runtime/memory.ts";
import { writeCheckpoint } from "../solver/checkpoint/checkpoint.ts";
import { Stages } from "../solver/rounds/ranked.ts";
import { ratioIn } from "../solver/rounds/ratio.ts";
import { Rounds } from "../solver/rounds/round.ts";
import { addHidden } from "../view/display.ts";
import { Progress } from "../view/progress.ts";
import { presentResult } from "../view/results/result_view.ts";
import { type Compilation, type Definition, flattenPoint, stagesOf } from "./compilation.ts";
import { fixedValue, labelOf, memberOf, relaxed } from "./declarations/variables.ts";
import { identify, isIdentifiedBy } from "./identity.ts";
import { LazyConstraints } from "./lazy_rows.ts";
import { Namer } from "./namer.ts";
import { planFrom, type SolveOptions } from "./options.ts";
import { queriesAt, reportConflict, reportConstraints } from "./report.ts";

/** What a row of two variables takes of the heap during a solve, in all the copies that are made of it. */
const BYTES_PER_SOLVED_ROW = 1100;

/**
 * Runs the solver, and puts its plain numbers back into the model's names, sense and constant.
 * `hint` is a start that is not the user's, so its faults give no warning.
 */
export async function solve(
  given: Definition,
  compilation: Compilation,
  options: SolveOptions,
  interrupt: Interrupt,
  hint?: Values,
): Promise<Result> {
  const started = performance.now();
  const definition = options?.relax === true
    ? { ...given, variables: given.variables.map(relaxed), isRelaxed: true }
    : given;
  const plan = planFrom(
    options,
    started,
    (stored) => isIdentifiedBy(stored, definition),
    definition.defaults,
  );
  const names = new Namer(definition);
  const { onStep } = options;
  const trace = new Trace(
    definition.variables.reduce((count, variable) => count + variable.lower.length, 0),
    started,
    onStep && ((step) => onStep(names.step(step))),
  );
  if (options.p !== undefined && (plan.resume?.method ?? plan.method) !== "paper") {
    trace.warn('Option p was ignored, since it serves only method "paper".');
  }
  const lazy = options.lazy &&
    new LazyConstraints(
      options.lazy,
      definition,
      compilation,
      plan.resume?.lazy,
    );
  const withLazy = () => [...definition.constraints, ...lazy?.statements ?? []];
  const rounds = new Rounds(plan, trace);
  let formulation: Formulation | undefined;
  const stages = new Stages(rounds, {
    stages: stagesOf(definition).length,
    lazy,
    *formulate(earlier) {
      const compiled = yield* compilation.formulate(
        { ...definition, constraints: withLazy() },
        earlier,
        (options as { [SETTINGS_OPTION]?: Settings })[SETTINGS_OPTION],
      );
      checkRoom(compiled.formulation);
      names.learn(formulation = compiled.formulation, compiled.objectives);
      return { written: formulation, wording: compiled.wording };
    },
    start() {
      const point = hint ?? options.start;
      const warn = (message: string) => hint || trace.warn(message);
      return point && { values: readStart(definition, point, warn), warn };
    },
  });
  const progress = options.progress === false ? undefined : Progress.ifWatched();
  const standing = () => {
    const own = stages.standing();
    const stage = stages.earlier.length;
    const objective = names.objective(own.objective, stage);
    const bound = names.objective(own.bound, stage);
    return { objective, bound, gap: relativeGap(objective, bound) };
  };
  try {
    await drive(stages.run(), {
      deadline: plan.deadline,
      isAborted: () => interrupt.isRaised || Boolean(options.signal?.aborted || lazy?.failure),
      graceMs: () => rounds.solver.graceMs(),
      onTick() {
        rounds.solver.sampleBound();
        progress?.update({ ...standing(), nodes: trace.stats.nodes, seconds: trace.seconds() });
      },
    });
  } finally {
    await progress?.clear();
  }
  if (lazy?.failure) throw lazy.failure.error;
  const { status, points, earlier } = stages;
  const { solver, solver: { method, convexity, conflict } } = rounds;
  const saved = stages.saved();
  solver.sampleBound();
  const solutions = points.map((point) => names.answer(point));
  // Many programs never read the rows, and writing thousands of them would overrun a time limit.
  const report = once(() =>
    points.length && definition.constraints.length
      ? reportConstraints(definition, compilation, formulation!, points[0].values)
      : { rows: [], blocks: [] }
  );
  const last = {
    ...standing(),
    ...status === "unbounded" && { objective: names.objective(-Infinity, earlier.length), gap: 0 },
  };
  const objectives = !solutions.length ? [] : solutions[0].objectives ?? [last.objective];
  const sign = definition.maximize ? -1 : 1;
  const result = {
    status,
    ...last,
    ...earlier.length > 0 &&
      {
        objective: objectives[0] ?? sign * Infinity,
        bound: sign * (earlier[0].bound ?? -Infinity) + 0,
      },
    objectives: status === "unbounded" && objectives.length
      ? objectives.with(earlier.length, last.objective)
      : objectives,
    values: points.length ? names.solution(points[0]).values : {},
    method,
    convexity,
    constraints: [] as ConstraintReport[],
    steps: trace.steps.map((step) => names.step(step)),
    bounds: trace.samples.map((sample) => ({
      ...sample,
      bound: names.objective(sample.bound, sample.stage),
    })),
    route: trace.route,
    warnings: trace.warnings,
    ...(options.solutions !== undefined || plan.count > 1) && { solutions },
    ...conflict && reportConflict(conflict, withLazy(), compilation, formulation!, trace),
    ...saved && { checkpoint: undefined as Result["checkpoint"] },
    stats: trace.totals(),
  };
  defer(result, "constraints", () => report().rows);
  if (saved) defer(result, "checkpoint", () => writeCheckpoint(saved, identify(definition)));
  const { evaluate, ...queries } = queriesAt(definition, points[0]?.values);
  return presentResult(addHidden(result, queries), {
    formulation,
    isConvex: !solver.isReformulated && !earlier.length && !lazy &&
      !(formulation && ratioIn(formulation.nodes, formulation.objective)),
    maximize: stagesOf(definition)[earlier.length].maximize,
    names: definition.variables.map(({ json }) => json.name),
    axes: new Map(definition.variables.map(({ json, axes }) => [json.name, axes])),
    blocks: () => report().blocks,
    evaluate,
  });
}

/** A row of one variable soon becomes a bound, and so does not count. */
function checkRoom({ conditions }: Formulation): void {
  const count = conditions.reduce((sum, row) => sum + Number(row.sum.ids.length > 1), 0);
  const bytes = count * BYTES_PER_SOLVED_ROW;
  if (!fitsInHeap(bytes)) throw outOfHeap(`Solving a model of ${grouped(count)} rows`, bytes);
}

function readStart(
  { variables }: Definition,
  start: object,
  warn: (message: string) => void,
): Float64Array {
  let faults = 0;
  return flattenPoint(variables, start, (variable, k, value) => {
    const member = memberOf(variable, k, value, labelOf(variable, k));
    if (member === (fixedValue(variable, k) ?? member)) return member;
    throw new ModelError(
      `${labelOf(variable, k)} is fixed at ${fixedValue(variable, k)}, not ${show(value)}.`,
    );
  }, (error) => faults++ < 5 && warn(`Part of the start was not used: ${error.message}`));
}
