import { locate, ModelError, show, suggest } from "../base/error.ts";
import { finish, type Task } from "../base/task.ts";
import { postorder } from "../base/walk.ts";
import { type Affine, constant, scale, SumBuilder, term } from "../expr/graph/affine.ts";
import { Graph } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { Lowering } from "../expr/lower/lower.ts";
import { Scope } from "../expr/lower/scope.ts";
import { namesIn, type Syntax } from "../expr/syntax/syntax.ts";
import type { Entry } from "../expr/values/entries.ts";
import { sketch } from "../expr/values/sketch.ts";
import { type Value, withAxes } from "../expr/values/tensor.ts";
import type { ModelJSON } from "../formats/model_json.ts";
import { nest, type Nested } from "../formats/shapes.ts";
import { readRecord } from "../formats/validate.ts";
import { isIntegers } from "../problem/domain.ts";
import { type Condition, type Formulation, slidingVariable } from "../problem/problem.ts";
import type { Values } from "../problem/record/result.ts";
import type { Wording } from "../reduce/reduction.ts";
import type { Settled } from "../solver/checkpoint/checkpoint.ts";
import { versionOfDatum } from "./declarations/data.ts";
import type { Data } from "./declarations/from_data.ts";
import {
  fixedValue,
  givenFor,
  hullOf,
  labelOf,
  readsData,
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

const MOST_WARNINGS = 10;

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
  /** Warnings of arguments that the builder ignored. */
  readonly ignored?: readonly string[];
}

/** Statements lowered against one set of declarations. New names can join; changed ones cannot. */
export class Compilation {
  readonly lowering: Lowering;
  private readonly scope = new Scope();
  private readonly lower: number[] = [];
  private readonly upper: number[] = [];
  private readonly objectives = new WeakMap<Statement, Affine>();
  private readonly constraints = new WeakMap<Statement, LoweredConstraint>();

  /** By statement: the least version of model JSON that holds it, if that is above 1. */
  private readonly versions = new WeakMap<Statement, number>();
  /** What the lowering doubted, by a statement's text. */
  private readonly doubts = new Map<string, string>();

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
  ): Compilation {
    const [draft, own] = [new Compilation(variables, data), new Compilation(variables, data)];
    for (const [name, { syntax }] of definitions) {
      for (const { scope } of [draft, own]) scope.definitions.set(name, syntax);
    }
    const ordered = inOrderOfUse(definitions);
    for (const [name, statement] of ordered) sketch(() => draft.addDefinition(name, statement));
    for (const [name, statement] of ordered) own.addDefinition(name, statement);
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

  /** The least version of model JSON that holds a model. A statement that no longer fits counts for nothing. */
  versionOf(definition: Definition): number {
    const { variables, data, definitions, objective, constraints, ranked, soft, defaults } =
      definition;
    if (ranked?.length || soft?.size || defaults) return 3;
    const ofStatement = (statement: Statement): number => {
      if (statement.lowered?.(this.scope)) return 1;
      if (statement.role === "objective") unlessRefused(() => finish(this.objective(statement)));
      if (statement.role === "constraint") unlessRefused(() => finish(this.constraint(statement)));
      return this.versions.get(statement) ?? 1;
    };
    const ofVariable = (variable: Variable): number => {
      const { size, labels, orZero } = variable.json;
      return readsData(variable) ? 3 : Array.isArray(size) || labels || orZero ? 2 : 1;
    };
    return [
      ...variables.map(ofVariable),
      ...Array.from(data.values(), versionOfDatum),
      ...[...definitions.values(), ...constraints].concat(objective ?? []).map(ofStatement),
    ].reduce((most, own) => Math.max(most, own), definitions.size ? 2 : 1);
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
  ): Task<
    { formulation: Formulation; wording: Wording; warnings: string[]; objectives: Affine[] }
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
    const warnings = definition.ignored?.slice(0, MOST_WARNINGS) ?? [];
    const warn = (statement: Statement, ...doubts: (string | undefined)[]): void => {
      // A file's statements write their text only when it is asked for.
      for (
        const doubt of this.doubts.size ? [...doubts, this.doubts.get(statement.text)] : doubts
      ) {
        if (doubt && warnings.length < MOST_WARNINGS) {
          warnings.push(`In ${placeOf(statement)}: ${doubt}.`);
        }
      }
    };
    for (const statement of definition.definitions.values()) warn(statement);
    for (const { statement } of stages) if (statement) warn(statement);
    for (const [constraint, statement] of constraints.entries()) {
      const lowered = yield* this.constraint(statement);
      warn(statement, statement.doubt, lowered.doubt);
      const softness = soft?.get(statement);
      for (let row = 0; row < lowered.rows.length; row++) {
        const { limits, at } = lowered.rows[row];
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
    const own = { nodes: graph.nodes, labels, ...space };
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
      warnings,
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
        cache.set(statement, yield* lower(this.lowering, statement.syntax));
        if (this.lowering.version > 1) this.versions.set(statement, this.lowering.version);
        if (this.lowering.doubt) this.doubts.set(statement.text, this.lowering.doubt);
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

function unlessRefused(work: () => unknown): void {
  try {
    work();
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
  }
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
  return Object.fromEntries(variables.map(({ json: { name }, shape, lower: { length } }) => [
    name,
    nest(flat, shape, (end += length) - length),
  ]));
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
