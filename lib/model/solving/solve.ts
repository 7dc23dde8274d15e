/**
 * The body of `Model.solve`: the bridge between the model builder and the solver. It validates the
 * options, compiles the model, runs the solver under its limits, and puts the solver's plain
 * numbers back into the model's names, sense and constant.
 */
import { defer, once } from "../../base/deferred.ts";
import { grouped, ModelError, show } from "../../base/error.ts";
import { withShortStacks } from "../../base/short_stacks.ts";
import type { Task } from "../../base/task.ts";
import { nest } from "../../formats/shapes.ts";
import type { Formulation } from "../../problem/problem.ts";
import {
  type ConstraintReport,
  relativeGap,
  type Result,
  type StopCause,
  type Values,
} from "../../problem/record/result.ts";
import { Trace } from "../../problem/record/trace.ts";
import { runTask } from "../../runtime/clock.ts";
import type { Interrupt } from "../../runtime/interrupt.ts";
import { fitsInHeap, outOfHeap } from "../../runtime/memory.ts";
import { type Settings, SETTINGS_OPTION } from "../../settings/settings.ts";
import { type StageResult, writeCheckpoint } from "../../solver/checkpoint/checkpoint.ts";
import { LexicographicSolver, type ModelSource } from "../../solver/rounds/lexicographic.ts";
import { ratioIn } from "../../solver/rounds/ratio.ts";
import { Rounds } from "../../solver/rounds/round.ts";
import type { NamedFormulation } from "../../solver/solver.ts";
import type { Start } from "../../solver/start.ts";
import { addHidden } from "../../view/display.ts";
import { Progress } from "../../view/progress.ts";
import { presentResult } from "../../view/results/result_view.ts";
import { SolveCalls } from "../calls/solve_calls.ts";
import {
  type Compilation,
  type Definition,
  flattenPoint,
  stagesOf,
} from "../compiled/compilation.ts";
import { evaluatorAt } from "../compiled/expression_values.ts";
import { identify, isIdentifiedBy } from "../compiled/identity.ts";
import {
  domainValueOf,
  fixedValue,
  labelOf,
  relaxed,
  type Variable,
} from "../declarations/variables.ts";
import type { Statement } from "../statements/statement.ts";
import { LazyConstraints } from "./lazy_rows.ts";
import { planFrom, type SolveOptions } from "./options.ts";
import { reportConflict, reportConstraints, reportScalars } from "./report.ts";
import { ResultTranslator } from "./result_translator.ts";
import { solvedModelOf } from "./solved_model.ts";
import { tableOf } from "./tables.ts";

/** The bytes of heap that a row of two variables takes during a solve, in all its copies. */
const BYTES_PER_SOLVED_ROW = 1100;
/** A start with more faulty entries than this gets warnings for only the first of them. */
const MAX_START_WARNINGS = 5;

/** What a solve shares with its caller, which may be a series of solves. */
export interface Surroundings {
  readonly interrupt: Interrupt;
  /** The line of a series. Without one the solve shows its own. */
  readonly progress?: Progress;
  /** A start that is not the user's, so that its faults give no warning. */
  readonly hint?: Values;
}

/** Solves a model. */
export async function solve(
  given: Definition,
  compilation: Compilation,
  options: SolveOptions,
  surroundings: Surroundings,
): Promise<Result> {
  const definition = options?.relax === true
    ? { ...given, variables: given.variables.map(relaxed), isRelaxed: true }
    : given;
  const call = new SolveCall(definition, compilation, options, surroundings.hint);
  await call.run(surroundings);
  return call.result();
}

/** The state of one call. The solver calls back through `ModelSource` for each model it needs. */
class SolveCall implements ModelSource {
  readonly stageCount: number;
  readonly lazy?: LazyConstraints;
  private readonly names: ResultTranslator;
  private readonly trace: Trace;
  private readonly rounds: Rounds;
  private readonly stages: LexicographicSolver;
  private readonly calls: SolveCalls;
  /** The latest model that was compiled. It is unset if a limit came before the first. */
  private formulation?: Formulation;
  /** Why the solve has stopped, should its status be "limit". */
  private stoppedBy: StopCause = "timeLimit";

  constructor(
    private readonly definition: Definition,
    private readonly compilation: Compilation,
    private readonly options: SolveOptions,
    private readonly hint?: Values,
  ) {
    const started = performance.now();
    const isOfModel = (stored: unknown): boolean => isIdentifiedBy(stored, definition);
    const plan = planFrom(
      options,
      started,
      isOfModel,
      definition.defaults,
      !definition.functions.size,
    );
    const { onStep, lazy } = options;
    this.names = new ResultTranslator(definition);
    this.trace = new Trace(
      definition.variables.reduce((count, variable) => count + variable.lower.length, 0),
      started,
      onStep && ((step) => onStep(this.names.step(step))),
    );
    if (options.p !== undefined && (plan.resume?.method ?? plan.method) !== "paper") {
      this.trace.warn('Option p was ignored, since it serves only method "paper".');
    }
    if (options.threads! > plan.threads) {
      this.trace.warn("Workers cannot call JavaScript functions, so the search ran on one thread.");
    }
    this.calls = new SolveCalls(plan.assumeConvex);
    this.stageCount = stagesOf(definition).length;
    this.lazy = lazy && new LazyConstraints(lazy, definition, compilation, plan.resume?.lazy);
    this.rounds = new Rounds(plan, this.trace);
    this.stages = new LexicographicSolver(this.rounds, this);
  }

  *formulate(earlier: readonly StageResult[]): Task<NamedFormulation> {
    this.lazy?.markFormulated();
    const { formulation: compiled, wording, objectives } = yield* this.compilation.formulate(
      { ...this.definition, constraints: this.allConstraints() },
      earlier,
      (this.options as { [SETTINGS_OPTION]?: Settings })[SETTINGS_OPTION],
    );
    checkMemory(compiled);
    const formulation = yield* this.calls.fitted(compiled, objectives, wording);
    if (this.calls.assumesCurvature) this.trace.convexity = "assumed";
    this.formulation = formulation;
    this.names.setCompiled(formulation, objectives);
    return { original: formulation, wording };
  }

  start(): Start | undefined {
    const point = this.hint ?? this.options.start;
    const warn = (message: string): void => {
      if (!this.hint) this.trace.warn(message);
    };
    return point && { values: readStart(this.definition, point, warn), warn };
  }

  /** Runs the solver until it ends or a limit stops it. It throws what the lazy callback threw. */
  async run({ interrupt, progress: shared }: Surroundings): Promise<void> {
    const { options, rounds, trace, lazy } = this;
    const progress = shared ?? Progress.ifWanted(options.progress);
    try {
      const hasEnded = await runTask(this.stages.run(), {
        deadline: rounds.plan.deadline,
        isAborted: () => interrupt.isRaised || Boolean(options.signal?.aborted || lazy?.failure),
        graceMs: () => rounds.solver.graceMs(),
        onTick: () => {
          rounds.solver.sampleBound();
          progress?.update({ ...this.stageBounds(), nodes: trace.stats.nodes });
        },
      });
      if (hasEnded) this.stoppedBy = trace.isUnattained ? "unattained" : "numerics";
      else if (interrupt.isRaised) this.stoppedBy = "interrupt";
      else if (options.signal?.aborted) this.stoppedBy = "signal";
    } finally {
      if (!shared) await progress?.clear();
    }
    if (lazy?.failure) throw lazy.failure.error;
  }

  /** What the user gets, however far the solve has come. */
  result(): Result {
    const { definition, compilation, formulation, names, trace } = this;
    const { status, points, earlier } = this.stages;
    const { solver, plan } = this.rounds;
    const { method, conflict } = solver;
    const saved = this.stages.saved();
    solver.sampleBound();
    for (const warning of this.calls.warnings(status)) trace.warn(warning);
    const solutions = points.map((point) => names.finalSolution(point));
    // Many programs never read the rows, and reporting thousands of them would overrun a time
    // limit.
    const report = once(() =>
      points.length && definition.constraints.length
        ? reportConstraints(definition, compilation, formulation!, points[0].values)
        : { rows: [], blocks: [] }
    );
    const result = {
      status,
      ...status === "limit" && { stoppedBy: this.stoppedBy },
      ...this.objectiveFields(solutions[0]),
      values: points.length ? names.solution(points[0]).values : {},
      method,
      convexity: trace.convexity,
      constraints: [] as ConstraintReport[],
      steps: trace.steps.map((step) => names.step(step)),
      bounds: trace.samples.map((sample) => ({
        ...sample,
        bound: names.objective(sample.bound, sample.stage),
      })),
      route: trace.route,
      warnings: trace.warnings,
      ...(this.options.solutions !== undefined || plan.count > 1) && { solutions },
      ...conflict &&
        reportConflict(conflict, this.allConstraints(), compilation, formulation!, trace),
      ...saved && { checkpoint: undefined as Result["checkpoint"] },
      stats: trace.totals(),
    };
    // These two replace their placeholders, and are computed when they are first read.
    defer(result, "constraints", () => report().rows);
    if (saved) defer(result, "checkpoint", () => writeCheckpoint(saved, identify(definition)));
    const evaluate = evaluatorAt(definition, points[0]?.values);
    const queries: Pick<Result, "value" | "table"> = {
      value(expr) {
        const { shape, values } = evaluate(expr);
        return nest(values, shape);
      },
      table: (columns: unknown, options: unknown) => tableOf(evaluate, columns, options),
    };
    return presentResult(
      addHidden(result, withShortStacks(queries)),
      solvedModelOf(definition, {
        formulation,
        isConvex: !solver.isReformulated && !earlier.length && !this.lazy &&
          !(formulation && ratioIn(formulation.nodes, formulation.objective)),
        maximize: stagesOf(definition)[earlier.length].maximize,
        blocks: () => report().blocks,
        scalars: () => reportScalars(definition, compilation, points[0].values),
        evaluate,
      }),
    );
  }

  /** The model's own constraints, and then the lazy ones so far. */
  private allConstraints(): Statement[] {
    return [...this.definition.constraints, ...this.lazy?.statements ?? []];
  }

  /**
   * The primal and dual bounds of the current objective, in its own sense and with its constant.
   */
  private stageBounds(): Pick<Result, "objective" | "bound" | "gap"> {
    const { primal, dual } = this.stages.bounds();
    const stage = this.stages.earlier.length;
    const objective = this.names.objective(primal, stage);
    const bound = this.names.objective(dual, stage);
    return { objective, bound, gap: relativeGap(objective, bound) };
  }

  /**
   * With lexicographic objectives, `objective` and `bound` are of the first, and `gap` is of the
   * one at which the solve ended. `best` is the best solution, if there is one.
   */
  private objectiveFields(
    best?: { readonly objectives?: readonly number[] },
  ): Pick<Result, "objective" | "bound" | "gap" | "objectives"> {
    const { status, earlier } = this.stages;
    let { objective, bound, gap } = this.stageBounds();
    let objectives = best ? [...best.objectives ?? [objective]] : [];
    if (status === "unbounded") {
      objective = this.names.objective(-Infinity, earlier.length);
      gap = 0;
      if (best) objectives = objectives.with(earlier.length, objective);
    }
    if (earlier.length) {
      const sign = this.definition.maximize ? -1 : 1;
      objective = objectives[0] ?? sign * Infinity;
      // Adding 0 turns -0 into 0.
      bound = sign * (earlier[0].bound ?? -Infinity) + 0;
    }
    return { objective, bound, gap, objectives };
  }
}

/**
 * Throws if a solve would exhaust the heap. A row of one variable becomes a bound, so it is free.
 */
function checkMemory({ conditions }: Formulation): void {
  const count = conditions.reduce((sum, row) => sum + Number(row.sum.ids.length > 1), 0);
  const bytes = count * BYTES_PER_SOLVED_ROW;
  if (!fitsInHeap(bytes)) throw outOfHeap(`Solving a model of ${grouped(count)} rows`, bytes);
}

/** The start as one flat array, with NaN for each entry that is missing or faulty. */
function readStart(
  { variables }: Definition,
  start: object,
  warn: (message: string) => void,
): Float64Array {
  const readEntry = (variable: Variable, k: number, value: unknown): number => {
    const label = labelOf(variable, k);
    const member = domainValueOf(variable, k, value, label);
    const fixed = fixedValue(variable, k);
    if (member === (fixed ?? member)) return member;
    throw new ModelError(`${label} is fixed at ${fixed}, not ${show(value)}.`);
  };
  let faultCount = 0;
  return flattenPoint(variables, start, readEntry, (error) => {
    faultCount++;
    if (faultCount <= MAX_START_WARNINGS) warn(`Part of the start was not used: ${error.message}`);
  });
}
