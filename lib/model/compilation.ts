import { DEFAULT_SETTINGS, type Settings } from "../settings/settings.ts";
import { locate, ModelError, show, suggest, unlessRefused } from "../base/error.ts";
import { finish, type Task } from "../base/task.ts";
import { postorder } from "../base/walk.ts";
import { type Affine, constant, scale, SumBuilder, term } from "../expr/graph/affine.ts";
import { Graph } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { Lowering } from "../expr/lower/lower.ts";
import { Scope } from "../expr/lower/scope.ts";
import { vet } from "../expr/lower/vetting.ts";
import { namesIn, type Syntax } from "../expr/syntax/syntax.ts";
import type { Entry } from "../expr/values/entries.ts";
import { sketch } from "../expr/values/sketch.ts";
import { type Value, withAxes } from "../expr/values/tensor.ts";
import type { ModelJSON } from "../formats/model_json.ts";
import { nest, type Nested, rememberKeys } from "../formats/shapes.ts";
import { readRecord } from "../formats/validate.ts";
import { isIntegers } from "../problem/domain.ts";
import { type Condition, type Formulation, slidingVariable } from "../problem/problem.ts";
import type { Values } from "../problem/record/result.ts";
import type { Wording } from "../presolve/rule.ts";
import type { Settled } from "../solver/checkpoint/checkpoint.ts";
import type { Data } from "./declarations/from_data.ts";
import {
  fixedValue,
  givenFor,
  hullOf,
  labelOf,
  spaceOf,
  type Variable,
} from "./declarations/variables.ts";
import { holding, loosened, missOf, type Rank, type Softness } from "./statements/goals.ts";
import {
  type Limit,
  lowerConstraint,
  type LoweredConstraint,
  lowerObjective,
  placeOf,
  type Statement,
} from "./statements/statement.ts";

/** A model's contents at one moment. */
export interface Definition {
  readonly title?: string;
  readonly variables: readonly Variable[];
  readonly data: Data;
  readonly definitions: ReadonlyMap<string, Statement>;
  readonly objective?: Statement;
  readonly maximize: boolean;
  readonly constraints: readonly Statement[];
  readonly ranked?: readonly Rank[];
  /** By constraint, for those that are soft. */
  readonly soft?: ReadonlyMap<Statement, Softness>;
  /** Set if the variables have been relaxed. Strict inequalities then take in their edges. */
  readonly isRelaxed?: boolean;
  /** What `solve()` takes where it is given nothing. */
  readonly defaults?: ModelJSON["defaults"];
}

/** Statements lowered against one set of declarations. New names can join; changed ones cannot. */
export class Compilation {
  readonly lowering: Lowering;
  private readonly scope = new Scope();
  private readonly lower: number[] = [];
  private readonly upper: number[] = [];
  private readonly objectives = new WeakMap<Statement, Affine>();
  private readonly constraints = new WeakMap<Statement, LoweredConstraint>();

  constructor(
    variables: Iterable<Variable>,
    data: Definition["data"],
    definitions: Definition["definitions"] = new Map(),
  ) {
    this.lowering = new Lowering(this.scope, { lower: this.lower, upper: this.upper });
    for (const variable of variables) this.addVariable(variable);
    for (const [name, value] of data) this.addDatum(name, value);
    for (const [name, { syntax }] of definitions) this.scope.definitions.set(name, syntax);
    // Taken in order, a long chain of definitions never nests. A fault waits for its use.
    for (const [name, statement] of inOrderOfUse(definitions)) {
      unlessRefused(() => this.entry(statement, { kind: "name", name }));
    }
  }

  /** Reads new definitions, in any order. A chain that grows too large is refused before any is computed. */
  static withDefinitions(
    variables: readonly Variable[],
    data: Definition["data"],
    definitions: Definition["definitions"],
    attempt: (work: () => void) => void,
  ): Compilation {
    const draft = new Compilation(variables, data);
    const own = new Compilation(variables, data);
    for (const [name, { syntax }] of definitions) {
      for (const { scope } of [draft, own]) scope.definitions.set(name, syntax);
    }
    const ordered = inOrderOfUse(definitions);
    for (const [name, statement] of ordered) sketch(() => draft.addDefinition(name, statement));
    for (const [name, statement] of ordered) attempt(() => own.addDefinition(name, statement));
    return own;
  }

  addVariable(variable: Variable): void {
    const { json: { name }, shape, axes } = variable;
    for (const axis of axes ?? []) if (axis) this.scope.sets.add(axis);
    const items = variable.lower.map((_, k) => {
      const hull = hullOf(variable, k);
      this.upper.push(hull[1]);
      this.scope.integers.push(isIntegers(variable.domain));
      return term(this.lower.push(hull[0]) - 1);
    });
    const isBinary = isIntegers(variable.domain) &&
      variable.lower.every((low, k) => low >= 0 && variable.upper[k] <= 1);
    if (isBinary) this.scope.binaries.add(name);
    this.scope.values.set(name, shape.length ? withAxes({ shape, items }, axes) : items[0]);
  }

  addDatum(name: string, value: Entry): void {
    this.scope.values.set(name, value);
  }

  /** If it throws, nothing has changed. */
  addDefinition(name: string, statement: Statement): void {
    this.scope.define(name, statement.syntax, this.entry(statement, statement.syntax));
  }

  private entry(statement: Statement, syntax: Syntax): Entry {
    return finish(this.cached(new WeakMap(), statement, (lowering) => lowering.lowerEntry(syntax)));
  }

  expression(statement: Statement): Value {
    return finish(
      this.cached(new WeakMap(), statement, (lowering, syntax) => lowering.lower(syntax)),
    );
  }

  *objective(statement?: Statement): Task<Affine> {
    return statement ? yield* this.cached(this.objectives, statement, lowerObjective) : constant(0);
  }

  constraint(statement: Statement): Task<LoweredConstraint> {
    const known = statement.lowered &&
      (this.constraints.get(statement) ?? statement.lowered(this.scope));
    if (known) this.constraints.set(statement, known);
    return this.cached(this.constraints, statement, lowerConstraint);
  }

  /** For the objective that follows those that are settled. `objectives` has them all, each to be minimised. */
  *formulate(
    definition: Definition,
    earlier: readonly Settled[] = [],
    settings: Settings = DEFAULT_SETTINGS,
  ): Task<
    { formulation: Formulation; wording: Wording; objectives: Affine[] }
  > {
    const { variables, constraints, ranked = [], soft } = definition;
    const stages = stagesOf(definition);
    if (!variables.length) throw new ModelError("The model has no variables.");
    requireFitting(variables);
    const space = spaceOf(variables);
    const labels = labelsOf(variables);
    const sums: Affine[] = [];
    for (const { statement, maximize } of stages) {
      sums.push(scale(yield* this.objective(statement), maximize ? -1 : 1));
    }
    const softLimits: [Limit, Softness][] = [];
    const { nodes } = this.lowering.graph;
    const conditions: Condition[] = [];
    for (const [constraint, statement] of constraints.entries()) {
      const lowered = yield* this.constraint(statement);
      const softness = soft?.get(statement);
      for (let row = 0; row < lowered.rows.length; row++) {
        const { limits, labels: at } = lowered.rows[row];
        for (const own of limits) {
          const limit = definition.isRelaxed ? { ...own, strict: false } : own;
          const open = limit.strict ? slidingVariable(nodes, limit.sum, space.domains) : undefined;
          if (open !== undefined) {
            throw new ModelError(
              `In ${placeOf(statement)}${
                at ? `, row [${at.join(", ")}]` : ""
              }: a strict inequality has no best point when ${
                labels[open]
              } is continuous. Write <= or >=.`,
            );
          }
          const { sum, lower, upper, strict } = limit;
          if (softness) softLimits.push([limit, softness]);
          else conditions.push({ sum, lower, upper, strict, constraint, row });
        }
      }
      if (constraint % 16 === 15) yield;
    }
    const firstAdded = FIRST_NODE + nodes.length;
    const graph = new Graph(nodes.slice());
    const misses = sums.map((sum) => new SumBuilder().add(sum));
    for (const [limit, { penalty, stage }] of softLimits) {
      misses[stage].add(missOf(loosened(limit, graph, space.domains), graph), penalty);
    }
    const objectives = softLimits.length ? misses.map((sum) => sum.build()) : sums;
    const own = { nodes: graph.nodes, labels, settings, ...space };
    earlier.forEach((settled, k) =>
      conditions.push(...holding(objectives[k], settled, ranked[k], constraints.length + k, own))
    );
    const placeOfStage = (k: number): string => {
      const places = [stages[k].statement].flatMap((statement) =>
        statement ? placeOf(statement) : []
      );
      const isSoft = softLimits.some(([, { stage }]) => stage === k);
      return places.concat(isSoft ? "the cost of the soft rows" : []).join(", with ") ||
        "the objective";
    };
    return {
      objectives,
      formulation: { ...own, objective: objectives[earlier.length], conditions },
      wording: {
        maximize: stages[earlier.length].maximize,
        node: (id) => id < firstAdded ? this.lowering.describe(id) : undefined,
        place: (k) =>
          constraints[k]
            ? placeOf(constraints[k])
            : placeOfStage(k < 0 ? earlier.length : k - constraints.length),
      },
    };
  }

  private *cached<T>(
    cache: WeakMap<Statement, T>,
    statement: Statement,
    lower: (lowering: Lowering, syntax: Statement["syntax"]) => Task<T>,
  ): Task<T> {
    try {
      if (!cache.has(statement)) {
        this.lowering.begin(statement.role === "objective" || statement.role === "constraint");
        if (statement.fault) throw statement.fault;
        const { syntax } = statement;
        const lowered = yield* lower(this.lowering, syntax);
        vet(syntax, this.scope);
        cache.set(statement, lowered);
      }
      return cache.get(statement)!;
    } catch (error) {
      throw locate(error, `In ${placeOf(statement)}`);
    }
  }
}

/** All the objectives in order. The first may have no statement. */
export function stagesOf(
  { objective, maximize, ranked = [] }: Definition,
): { statement?: Statement; maximize: boolean }[] {
  return [{ statement: objective, maximize }, ...ranked];
}

export function requireFitting(variables: readonly Variable[]): void {
  for (const { fault } of variables) if (fault) throw fault;
}

/** Each definition after those that it names. */
function inOrderOfUse(definitions: Definition["definitions"]): [string, Statement][] {
  const usedBy = (name: string): string[] =>
    namesIn(definitions.get(name)!.syntax).filter((used) => definitions.has(used));
  return postorder(definitions.keys(), usedBy).map((name) => [name, definitions.get(name)!]);
}

export function labelsOf(variables: readonly Variable[]): string[] {
  return variables.flatMap((variable) => variable.lower.map((_, k) => labelOf(variable, k)));
}

/** Groups one entry for each element into scalars and arrays by name. */
export function byName<T>(
  variables: readonly Variable[],
  flat: ArrayLike<T>,
): Record<string, Nested<T>> {
  let end = 0;
  return Object.fromEntries(variables.map(({ json: { name }, shape, axes, lower: { length } }) => {
    const nested = nest(flat, shape, (end += length) - length);
    rememberKeys(nested, axes);
    return [name, nested];
  }));
}

/**
 * Flattens a point given by name, with NaN for what it leaves out. `read` checks each entry, and
 * `onFault` hears of every error, after which the reading goes on.
 */
export function flattenPoint(
  variables: readonly Variable[],
  input: Partial<Values>,
  read: (variable: Variable, k: number, value: unknown) => number,
  onFault: (error: ModelError) => void,
): Float64Array {
  const point = readRecord(input, "The point");
  const attempt = <T>(work: () => T): T | undefined => {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof ModelError)) throw error;
      onFault(error);
    }
  };
  const names = new Set(variables.map(({ json }) => json.name));
  for (const name of Object.keys(point)) {
    if (!names.has(name)) {
      onFault(new ModelError(`there is no variable ${show(name)}.${suggest(name, names)}`));
    }
  }
  return Float64Array.from(variables.flatMap((variable) => {
    const given = Object.hasOwn(point, variable.json.name) ? point[variable.json.name] : undefined;
    const entries = given === undefined || given === null
      ? []
      : attempt(() => givenFor(variable, given)) ?? [];
    return variable.lower.map((_, k) => {
      const entry = entries[k] ?? fixedValue(variable, k);
      return entry === undefined ? NaN : attempt(() => read(variable, k, entry)) ?? NaN;
    });
  }));
}
