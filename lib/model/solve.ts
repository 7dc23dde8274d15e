import { ModelError, show } from "../base/error.ts";
import type { Task } from "../base/task.ts";
import { isTensor, type Tensor } from "../expr/values/tensor.ts";
import type { Formulation } from "../problem/problem.ts";
import {
  type Cut,
  relativeGap,
  type Result,
  type Solution,
  type Step,
  type Substep,
  type Values,
} from "../problem/record/result.ts";
import { type PlainStep, Trace } from "../problem/record/trace.ts";
import { drive } from "../runtime/clock.ts";
import type { Interrupt } from "../runtime/interrupt.ts";
import { writeCheckpoint } from "../solver/checkpoint/checkpoint.ts";
import { fingerprint } from "../solver/checkpoint/fingerprint.ts";
import { Solver } from "../solver/solver.ts";
import { addHidden } from "../view/display.ts";
import { Progress } from "../view/progress.ts";
import { presentResult } from "../view/results/result_view.ts";
import { byName, type Compilation, type Definition, flattenPoint } from "./compilation.ts";
import { planFrom, type SolveOptions } from "./options.ts";
import { queriesAt, reportConstraints } from "./report.ts";
import { fixedValue, labelOf, memberOf } from "./variables.ts";

/**
 * Runs the solver, and puts its plain numbers back into the model's names, sense and constant.
 * `hint` is a start that is not the user's, so its faults give no warning.
 */
export async function solve(
  definition: Definition,
  compilation: Compilation,
  options: SolveOptions,
  interrupt: Interrupt,
  hint?: Values,
): Promise<Result> {
  const started = performance.now();
  let known: string | undefined;
  const identity = () => known ??= identify(definition, compilation.versionOf(definition));
  const plan = planFrom(options, started, identity);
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
  const solver = new Solver(plan, trace);
  const progress = options.progress === false ? undefined : Progress.ifWatched();
  let formulation: Formulation | undefined;
  function* work(): Task<void> {
    const compiled = yield* compilation.formulate(definition);
    formulation = compiled.formulation;
    compiled.warnings.forEach((warning) => trace.warn(warning));
    names.offset = formulation.objective.constant;
    const given = hint ?? options.start;
    const warn = (message: string) => hint || trace.warn(message);
    yield* solver.run(
      formulation,
      compiled.wording,
      given && { values: readStart(definition, given, warn), warn },
    );
  }
  const standing = () => {
    const own = solver.standing();
    const [objective, bound] = [names.objective(own.objective), names.objective(own.bound)];
    return { objective, bound, gap: relativeGap(objective, bound) };
  };
  try {
    await drive(work(), {
      deadline: plan.deadline,
      isAborted: () => interrupt.isRaised || Boolean(options.signal?.aborted),
      graceMs: () => solver.graceMs(),
      onTick() {
        solver.sampleBound();
        progress?.update({ ...standing(), nodes: trace.stats.nodes, seconds: trace.seconds() });
      },
    });
  } finally {
    await progress?.clear();
  }
  const { status, method, convexity, points, conflict } = solver;
  const saved = solver.saved();
  if (conflict && !conflict.isMinimal) {
    trace.warn(
      "The constraints in `conflict` clash, but it was not proven that each of them is needed.",
    );
  }
  if (conflict && !conflict.members.length) trace.warn(explainEmptyConflict(formulation!));
  solver.sampleBound();
  const report = points.length && definition.constraints.length
    ? reportConstraints(definition, compilation, formulation!, points[0].values)
    : undefined;
  const result = {
    status,
    ...standing(),
    ...status === "unbounded" && { objective: names.objective(-Infinity), gap: 0 },
    values: points.length ? names.solution(points[0]).values : {},
    method,
    convexity,
    constraints: report?.rows ?? [],
    steps: trace.steps.map((step) => names.step(step)),
    bounds: trace.samples.map(({ seconds, bound }) => ({ seconds, bound: names.objective(bound) })),
    route: trace.route,
    warnings: trace.warnings,
    ...(options.solutions !== undefined || plan.count > 1) &&
      { solutions: points.map((point) => names.solution(point)) },
    ...conflict && {
      conflict: conflict.members.map((k) =>
        definition.constraints[k].name ?? definition.constraints[k].text
      ),
    },
    ...saved && { checkpoint: writeCheckpoint(saved, identity()) },
    stats: trace.totals(),
  };
  return presentResult(addHidden(result, queriesAt(definition, points[0]?.values)), {
    formulation,
    isConvex: !solver.isReformulated,
    maximize: definition.maximize,
    names: definition.variables.map(({ json }) => json.name),
    labels: new Map(definition.variables.map(({ json, labels }) => [json.name, labels])),
    rowCounts: report?.counts ?? [],
  });
}

/** Stored checkpoints hold this, so it must stay the same for the same model in every release. */
function identify(
  { variables, data, definitions, objective, maximize, constraints }: Definition,
  version: number,
): string {
  return fingerprint([
    variables.map((
      { json: { name, type, size, min, max, values, fixed } },
    ) => [name, type, size, min, max, values, fixed]),
    [...data.keys()].sort().map((name) => {
      const value = data.get(name)!;
      return isTensor(value) ? [name, value.shape, value.items] : [name, value.constant];
    }),
    maximize ? "maximize" : "minimize",
    objective?.text,
    constraints.map(({ text }) => text),
    ...version === 1 ? [] : [
      Array.from(definitions, ([name, { text }]) => [name, text]).sort(),
      Array.from(data, ([name, value]) => [name, ...(value as Tensor).columns?.keys() ?? []])
        .sort(),
      // Deep lists are past the depth that a fingerprint looks at.
      variables.map((
        { json, lower, upper, fixed },
      ) => [lower, upper, fixed, ...json.orZero ? [true] : []]),
    ],
  ]);
}

class Namer {
  offset = 0;

  constructor(private readonly definition: Definition) {}

  objective(value: number): number {
    return (this.definition.maximize ? -1 : 1) * (value + this.offset) + 0;
  }

  solution({ objective, values }: Solution<Float64Array>): Solution {
    return {
      objective: this.objective(objective),
      values: byName(this.definition.variables, values),
    };
  }

  step({ cut, substeps, ...step }: PlainStep): Step {
    const named = {
      ...step,
      ...this.solution(step),
      bound: this.objective(step.bound),
      ...this.cut(cut),
    };
    if (!substeps) return named;
    // Naming many thousands of substeps at once would overrun a time limit.
    const list: Substep[] = [];
    const get = () => {
      for (const { cut, ...substep } of substeps.slice(list.length)) {
        list.push({ ...substep, ...this.solution(substep), ...this.cut(cut) });
      }
      return list;
    };
    return Object.defineProperty(named, "substeps", { get, enumerable: true });
  }

  private cut(cut?: Cut<Float64Array>): { cut?: Cut } {
    return cut
      ? {
        cut: {
          coefficients: byName(this.definition.variables, cut.coefficients),
          rhs: cut.rhs + 0,
        },
      }
      : {};
  }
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

function explainEmptyConflict({ lower, upper, labels }: Formulation): string {
  const empty = lower.findIndex((low, j) => low > upper[j]);
  return empty >= 0
    ? `No value of ${labels[empty]} lies within its bounds.`
    : "No point within the variables' bounds lies in the objective's domain.";
}
