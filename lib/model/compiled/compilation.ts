/**
 * Compiles a model's statements into numbers. *Lowering* turns the syntax of one statement into
 * linear sums over a shared expression graph, and its result is cached. `formulate` assembles those
 * into the `Formulation` that the solver reads. In that, the elements of all variables form one
 * flat list, and the last functions of this file convert points to and from it.
 */
import { locate, ModelError, show, suggest, unlessRefused } from "../../base/error.ts";
import { expansionOf } from "../../expr/lower/design_calls.ts";
import { done, finish, STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { postorder } from "../../base/walk.ts";
import type { UserFunction } from "../../expr/javascript/user_function.ts";
import { type Affine, constant, scale, SumBuilder, term } from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isAbsent } from "../../expr/keys/keys.ts";
import { Lowering } from "../../expr/lower/lower.ts";
import { Scope } from "../../expr/lower/scope.ts";
import { checkAmbiguity } from "../../expr/lower/ambiguity.ts";
import { namesIn, type Syntax } from "../../expr/syntax/syntax.ts";
import type { Entry } from "../../expr/values/entries.ts";
import { sketch } from "../../expr/graph/sketch.ts";
import { type Value, withAxes } from "../../expr/values/tensor.ts";
import type { ModelJSON } from "../../formats/model_json.ts";
import { nest, type Nested, rememberKeys } from "../../formats/shapes.ts";
import { readRecord } from "../../formats/validate.ts";
import { isIntegers } from "../../problem/domain.ts";
import {
  type Condition,
  continuousVariableIn,
  type Formulation,
  type Space,
} from "../../problem/problem.ts";
import type { Values } from "../../problem/record/result.ts";
import type { Wording } from "../../presolve/rule.ts";
import { DEFAULT_SETTINGS, type Settings } from "../../settings/settings.ts";
import type { StageResult } from "../../solver/checkpoint/checkpoint.ts";
import type { Data } from "../declarations/from_data.ts";
import {
  fixedValue,
  flattenGiven,
  hullOf,
  labelOf,
  spaceOf,
  type Variable,
} from "../declarations/variables.ts";
import {
  type LaterObjective,
  objectiveBoundRows,
  type SoftPenalty,
  violationOf,
  withoutStrictness,
} from "../statements/goals.ts";
import {
  describeStatement,
  type Limit,
  lowerConstraint,
  type LoweredConstraint,
  lowerObjective,
  type Statement,
} from "../statements/statement.ts";

/** A snapshot of a model's contents, which later changes to the model leave alone. */
export interface Definition {
  readonly title?: string;
  readonly variables: readonly Variable[];
  readonly data: Data;
  /** The named expressions. */
  readonly definitions: ReadonlyMap<string, Statement>;
  /** The user's JavaScript functions. */
  readonly functions: ReadonlyMap<string, UserFunction>;
  /** The first objective. */
  readonly objective?: Statement;
  readonly maximize: boolean;
  readonly constraints: readonly Statement[];
  /** The lexicographic objectives that follow the first. */
  readonly ranked?: readonly LaterObjective[];
  /** The constraints that may be violated at a cost. */
  readonly soft?: ReadonlyMap<Statement, SoftPenalty>;
  /** Set if the variables have been relaxed. Strict inequalities then count as weak ones. */
  readonly isRelaxed?: boolean;
  /** The options that `solve()` uses where the call gives none. */
  readonly defaults?: ModelJSON["defaults"];
}

/** The model of one lexicographic stage, as the solver reads it. */
interface Formulated {
  readonly formulation: Formulation;
  /** The names of its constraints and nodes, for messages. */
  readonly wording: Wording;
  /** The objectives of all stages, each to be minimised, with the costs of their soft rows. */
  readonly objectives: Affine[];
}

/** A row of a soft constraint, whose violation is charged to one objective. */
interface SoftRow extends SoftPenalty {
  readonly limit: Limit;
}

/**
 * Statements that have been lowered against one set of declarations. New names may be added, but a
 * change to an existing one needs a new compilation.
 */
export class Compilation {
  readonly lowering: Lowering;
  private readonly scope = new Scope();
  /** The bounds of the variables' elements so far, which the lowering reads. */
  private readonly lower: number[] = [];
  private readonly upper: number[] = [];
  private readonly objectives = new WeakMap<Statement, Affine>();
  private readonly constraints = new WeakMap<Statement, LoweredConstraint>();

  constructor(
    variables: Iterable<Variable>,
    data: Definition["data"],
    definitions: Definition["definitions"] = new Map(),
    functions: Definition["functions"] = new Map(),
  ) {
    this.lowering = new Lowering(this.scope, { lower: this.lower, upper: this.upper });
    for (const variable of variables) this.addVariable(variable);
    for (const [name, value] of data) this.addDatum(name, value);
    for (const [name, fn] of functions) this.scope.functions.set(name, fn);
    for (const [name, { syntax }] of definitions) this.scope.definitions.set(name, syntax);
    // In dependency order, a long chain of definitions needs no deep recursion. An error in a
    // definition is ignored here, and thrown where the definition is used.
    for (const [name, statement] of inDependencyOrder(definitions)) {
      unlessRefused(() =>
        this.defers(name, statement) || this.entry(statement, { kind: "name", name })
      );
    }
  }

  /**
   * A compilation with new definitions, which may be in any order. A dry run first refuses a chain
   * of them that grows too large. Each is then compiled inside `attempt`, which handles its errors.
   */
  static withDefinitions(
    variables: readonly Variable[],
    data: Definition["data"],
    definitions: Definition["definitions"],
    attempt: (work: () => void) => void,
  ): Compilation {
    const dryRun = new Compilation(variables, data);
    const result = new Compilation(variables, data);
    for (const [name, { syntax }] of definitions) {
      for (const { scope } of [dryRun, result]) scope.definitions.set(name, syntax);
    }
    const ordered = inDependencyOrder(definitions);
    for (const [name, statement] of ordered) sketch(() => dryRun.addDefinition(name, statement));
    for (const [name, statement] of ordered) attempt(() => result.addDefinition(name, statement));
    return result;
  }

  /** Appends a variable's elements to the flat list, and binds its name to them. */
  addVariable(variable: Variable): void {
    const { json: { name }, shape, axes } = variable;
    for (const axis of axes ?? []) if (axis) this.scope.indexSets.add(axis);
    const isInteger = isIntegers(variable.domain);
    const items = variable.lower.map((_, k) => {
      const [lower, upper] = hullOf(variable, k);
      this.lower.push(lower);
      this.upper.push(upper);
      this.scope.integers.push(isInteger);
      return term(this.lower.length - 1);
    });
    const isBinary = isInteger &&
      variable.lower.every((low, k) => low >= 0 && variable.upper[k] <= 1);
    if (isBinary) this.scope.binaries.add(name);
    this.scope.values.set(name, shape.length ? withAxes({ shape, items }, axes) : items[0]);
  }

  addDatum(name: string, value: Entry): void {
    this.scope.values.set(name, value);
  }

  /** Lowers a named expression and binds its name. If this throws, nothing has changed. */
  addDefinition(name: string, statement: Statement): void {
    if (this.defers(name, statement)) return;
    this.scope.define(name, statement.syntax, this.entry(statement, statement.syntax));
  }

  /** Lowers an expression of any shape. The result is not cached. */
  expression(statement: Statement): Value {
    return finish(this.lowerWith(statement, (lowering, syntax) => lowering.lower(syntax)));
  }

  /** Lowers an objective, in the sense in which it was written. With no statement it is 0. */
  *objective(statement?: Statement): Task<Affine> {
    if (!statement) return constant(0);
    const sum = this.objectives.get(statement) ??
      (yield* this.lowerWith(statement, lowerObjective));
    this.objectives.set(statement, sum);
    return sum;
  }

  /** Lowers a constraint to its rows. One that was read from a file may bring its rows with it. */
  *constraint(statement: Statement): Task<LoweredConstraint> {
    const lowered = this.constraints.get(statement) ?? statement.lowered?.(this.scope) ??
      (yield* this.lowerWith(statement, lowerConstraint));
    this.constraints.set(statement, lowered);
    return lowered;
  }

  /**
   * The model of the lexicographic stage that follows the `earlier` ones. Its conditions are
   * numbered by their constraints, and then by the earlier objectives, which they keep at their
   * optima.
   */
  *formulate(
    definition: Definition,
    earlier: readonly StageResult[] = [],
    settings: Settings = DEFAULT_SETTINGS,
  ): Task<Formulated> {
    const { variables, constraints, ranked = [] } = definition;
    const stages = stagesOf(definition);
    if (!variables.length) throw new ModelError("The model has no variables.");
    checkDeclarations(variables);
    const space = spaceOf(variables);
    const labels = labelsOf(variables);
    const sums: Affine[] = [];
    for (const { statement, maximize } of stages) {
      sums.push(scale(yield* this.objective(statement), maximize ? -1 : 1));
    }
    const { conditions, softRows } = yield* this.rowsOf(definition, space, labels);
    // The violations of soft rows need new nodes. They go into a copy of the shared graph.
    const graph = new Graph(this.lowering.graph.nodes.slice());
    const firstAddedNode = FIRST_NODE + graph.nodes.length;
    const penalised = sums.map((sum) => new SumBuilder().add(sum));
    for (const { limit, penalty, stage } of softRows) {
      penalised[stage].add(
        violationOf(withoutStrictness(limit, graph, space.domains), graph),
        penalty,
      );
    }
    const objectives = penalised.map((sum) => sum.build());
    const base = { nodes: graph.nodes, labels, settings, ...space };
    earlier.forEach((result, k) =>
      conditions.push(
        ...objectiveBoundRows(objectives[k], result, ranked[k], constraints.length + k, base),
      )
    );
    const placeOfStage = (k: number): string => {
      const { statement } = stages[k];
      const places = statement ? [describeStatement(statement)] : [];
      if (softRows.some(({ stage }) => stage === k)) places.push("the cost of the soft rows");
      return places.join(", with ") || "the objective";
    };
    return {
      objectives,
      formulation: { ...base, objective: objectives[earlier.length], conditions },
      wording: {
        maximize: stages[earlier.length].maximize,
        node: (id) => id < firstAddedNode ? this.lowering.describeNode(id) : undefined,
        place(k) {
          if (constraints[k]) return describeStatement(constraints[k]);
          // A negative number stands for the current objective.
          return placeOfStage(k < 0 ? earlier.length : k - constraints.length);
        },
      },
    };
  }

  /** Lowers all the constraints, and separates their hard rows from their soft ones. */
  private *rowsOf(
    { constraints, soft, isRelaxed }: Definition,
    { domains }: Space,
    labels: readonly string[],
  ): Task<{ conditions: Condition[]; softRows: SoftRow[] }> {
    const { nodes } = this.lowering.graph;
    const conditions: Condition[] = [];
    const softRows: SoftRow[] = [];
    for (const [constraint, statement] of constraints.entries()) {
      const { rows } = yield* this.constraint(statement);
      const softness = soft?.get(statement);
      for (let row = 0; row < rows.length; row++) {
        for (const limit of rows[row].limits) {
          const { sum, lower, upper } = limit;
          const strict = limit.strict && !isRelaxed;
          const continuous = strict ? continuousVariableIn(nodes, sum, domains) : undefined;
          if (continuous !== undefined) {
            const indices = rows[row].labels;
            const place = describeStatement(statement) +
              (indices ? `, row [${indices.join(", ")}]` : "");
            throw new ModelError(
              `In ${place}: a strict inequality has no best point when ${labels[continuous]} ` +
                "is continuous. Write <= or >=.",
            );
          }
          if (softness) softRows.push({ ...softness, limit: { ...limit, strict } });
          else conditions.push({ sum, lower, upper, strict, constraint, row });
        }
      }
      if ((constraint + 1) % STEPS_PER_PAUSE === 0) yield;
    }
    return { conditions, softRows };
  }

  private entry(statement: Statement, syntax: Syntax): Entry {
    return finish(this.lowerWith(statement, (lowering) => lowering.lowerEntry(syntax)));
  }

  /** Binds a name to an information matrix without computing it. False for any other statement. */
  private defers(name: string, statement: Statement): boolean {
    const expansion = finish(
      this.lowerWith(statement, (lowering, syntax) => done(expansionOf(lowering, syntax))),
    );
    if (!expansion) return false;
    this.scope.definitions.set(name, statement.syntax);
    this.scope.informationMatrices.add(name);
    return true;
  }

  /** Lowers a statement by the given function, and names the statement in any error. */
  private *lowerWith<T>(
    statement: Statement,
    lower: (lowering: Lowering, syntax: Statement["syntax"]) => Task<T>,
  ): Task<T> {
    try {
      this.lowering.begin(statement.role === "objective" || statement.role === "constraint");
      if (statement.deferredError) throw statement.deferredError;
      const { syntax } = statement;
      const lowered = yield* lower(this.lowering, syntax);
      checkAmbiguity(syntax, this.scope);
      return lowered;
    } catch (error) {
      throw locate(error, `In ${describeStatement(statement)}`);
    }
  }
}

/** All the lexicographic objectives in order. The first may have no statement. */
export function stagesOf(
  { objective, maximize, ranked = [] }: Definition,
): { statement?: Statement; maximize: boolean }[] {
  return [{ statement: objective, maximize }, ...ranked];
}

/** Throws the error of any variable whose declaration does not fit the current data. */
export function checkDeclarations(variables: readonly Variable[]): void {
  for (const { deferredError } of variables) if (deferredError) throw deferredError;
}

/** The definitions, with each after those that it uses. */
function inDependencyOrder(definitions: Definition["definitions"]): [string, Statement][] {
  const usedBy = (name: string): string[] =>
    namesIn(definitions.get(name)!.syntax).filter((used) => definitions.has(used));
  return postorder(definitions.keys(), usedBy).map((name) => [name, definitions.get(name)!]);
}

/** The name of each element of the flat list, such as `x[2]`. */
export function labelsOf(variables: readonly Variable[]): string[] {
  return variables.flatMap((variable) => variable.lower.map((_, k) => labelOf(variable, k)));
}

/** Groups a flat list, with one entry for each element, into scalars and arrays by name. */
export function byName<T>(
  variables: readonly Variable[],
  flat: ArrayLike<T>,
): Record<string, Nested<T>> {
  let offset = 0;
  return Object.fromEntries(variables.map(({ json: { name }, shape, axes, lower }) => {
    const nested = nest(flat, shape, offset);
    offset += lower.length;
    rememberKeys(nested, axes);
    return [name, nested];
  }));
}

/**
 * Flattens a point given by name, with NaN for what it leaves out. `read` checks each entry, and
 * `onFault` is called with every error, after which the reading continues.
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
    const entries = isAbsent(given) ? [] : attempt(() => flattenGiven(variable, given)) ?? [];
    return variable.lower.map((_, k) => {
      const entry = entries[k] ?? fixedValue(variable, k);
      return entry === undefined ? NaN : attempt(() => read(variable, k, entry)) ?? NaN;
    });
  }));
}
