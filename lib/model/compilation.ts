import { locate, ModelError, show, suggest } from "../base/error.ts";
import { finish, type Task } from "../base/task.ts";
import { type Affine, constant, scale, term } from "../expr/graph/affine.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { Lowering } from "../expr/lower/lower.ts";
import { Scope } from "../expr/lower/scope.ts";
import { sketch } from "../expr/values/sketch.ts";
import type { Value } from "../expr/values/tensor.ts";
import { nest, type Nested } from "../formats/shapes.ts";
import { readRecord } from "../formats/validate.ts";
import { type Condition, type Formulation, slidingVariable } from "../problem/problem.ts";
import type { Values } from "../problem/record/result.ts";
import type { Wording } from "../reduce/reduction.ts";
import { isRecentDatum } from "./data.ts";
import {
  lowerConstraint,
  type LoweredConstraint,
  lowerObjective,
  placeOf,
  type Statement,
} from "./statements/statement.ts";
import { entriesOf, fixedValue, hullOf, labelOf, spaceOf, type Variable } from "./variables.ts";

const MOST_WARNINGS = 10;

/** A model's contents at one moment. */
export interface Definition {
  readonly title?: string;
  readonly variables: readonly Variable[];
  readonly data: ReadonlyMap<string, Value>;
  readonly definitions: ReadonlyMap<string, Statement>;
  readonly objective?: Statement;
  readonly maximize: boolean;
  readonly constraints: readonly Statement[];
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

  /** The statements that model JSON of version 1 cannot hold. */
  private readonly recent = new WeakSet<Statement>();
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
    for (const [name, statement] of definitions) {
      unlessRefused(() => this.expression({ ...statement, syntax: { kind: "name", name } }));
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
    for (const [name, statement] of definitions) sketch(() => draft.addDefinition(name, statement));
    for (const [name, statement] of definitions) own.addDefinition(name, statement);
    return own;
  }

  addVariable(variable: Variable): void {
    const { json: { name }, shape } = variable;
    const items = variable.lower.map((_, k) => {
      const hull = hullOf(variable, k);
      this.upper.push(hull[1]);
      return term(this.lower.push(hull[0]) - 1);
    });
    this.scope.values.set(name, shape.length ? { shape, items } : items[0]);
  }

  addDatum(name: string, value: Value): void {
    this.scope.values.set(name, value);
  }

  /** If it throws, nothing has changed. */
  addDefinition(name: string, statement: Statement): void {
    this.scope.define(name, statement.syntax, this.expression(statement));
  }

  expression(statement: Statement): Value {
    return finish(
      this.cached(new WeakMap(), statement, (lowering, syntax) => lowering.lower(syntax)),
    );
  }

  /** The least version of model JSON that holds a model. A statement that no longer fits counts for nothing. */
  versionOf({ variables, data, definitions, objective, constraints }: Definition): number {
    const isRecent = (statement: Statement): boolean => {
      if (statement.lowered?.(this.scope)) return false;
      unlessRefused(() =>
        finish<unknown>(
          statement === objective ? this.objective(statement) : this.constraint(statement),
        )
      );
      return this.recent.has(statement);
    };
    const isBeyond = definitions.size > 0 || [...data.values()].some(isRecentDatum) ||
      variables.some(({ json: { size, labels, orZero } }) =>
        Array.isArray(size) || labels || orZero
      ) ||
      constraints.concat(objective ?? []).some(isRecent);
    return isBeyond ? 2 : 1;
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

  *formulate(
    definition: Definition,
  ): Task<{ formulation: Formulation; wording: Wording; warnings: string[] }> {
    const { variables, objective, maximize, constraints } = definition;
    if (!variables.length) throw new ModelError("The model has no variables.");
    const space = spaceOf(variables);
    const labels = labelsOf(variables);
    const sum = yield* this.objective(objective);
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
    if (objective) warn(objective);
    for (const [constraint, statement] of constraints.entries()) {
      const lowered = yield* this.constraint(statement);
      warn(statement, statement.doubt, lowered.doubt);
      for (const { limits, at } of lowered.rows) {
        for (const limit of limits) {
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
          conditions.push({ sum, lower, upper, strict, constraint });
        }
      }
      if (constraint % 16 === 15) yield;
    }
    const firstAdded = FIRST_NODE + nodes.length;
    return {
      warnings,
      formulation: {
        nodes: nodes.slice(),
        labels,
        ...space,
        objective: scale(sum, maximize ? -1 : 1),
        conditions,
      },
      wording: {
        maximize,
        node: (id) => id < firstAdded ? this.lowering.describe(id) : undefined,
        place: (k) => placeOf(k < 0 ? objective! : constraints[k]),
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
        this.lowering.begin();
        cache.set(statement, yield* lower(this.lowering, statement.syntax));
        if (this.lowering.isRecent) this.recent.add(statement);
        if (this.lowering.doubt) this.doubts.set(statement.text, this.lowering.doubt);
      }
      return cache.get(statement)!;
    } catch (error) {
      throw locate(error, `In ${placeOf(statement)}`);
    }
  }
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
      : attempt(() => entriesOf(variable, given)) ?? [];
    return variable.lower.map((_, k) => {
      const entry = entries[k] ?? fixedValue(variable, k);
      return entry === undefined ? NaN : attempt(() => read(variable, k, entry)) ?? NaN;
    });
  }));
}
