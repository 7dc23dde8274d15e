import { AmbiguityError, locate, ModelError, show, suggest } from "../base/error.ts";
import { checkLimit } from "../base/limits.ts";
import { extent } from "../base/lists.ts";
import { finish, type Task } from "../base/task.ts";
import { isBuiltInName } from "../expr/lower/scope.ts";
import { type Entry, isValue } from "../expr/values/entries.ts";
import { isTensor } from "../expr/values/tensor.ts";
import { readModelFile } from "../formats/files/disk.ts";
import { type Format, readModelText } from "../formats/files/text.ts";
import { exportStages } from "../formats/lp/export.ts";
import { writeLP } from "../formats/lp/writer.ts";
import { convertLpSolverModel } from "../formats/lp_solver_format.ts";
import type {
  Datum,
  Expression,
  Grid,
  ModelJSON,
  NumberList,
  RangeOptions,
  SizeOption,
} from "../formats/model_json.ts";
import { SparseModel } from "../formats/sparse_model.ts";
import { asList, readFinite, readName, readRecord } from "../formats/validate.ts";
import type { Result, Values } from "../problem/record/result.ts";
import { interruptibly } from "../runtime/interrupt.ts";
import { addDisplay } from "../view/display.ts";
import { describeModel } from "../view/model_view.ts";
import { presentSweep, type Sweep, type SweepRun } from "../view/results/sweep_view.ts";
import { checkArguments } from "./arguments.ts";
import { gradientAt, refuseExpression, symbolicGradient, valueAt } from "./calculus.ts";
import { Compilation, type Definition } from "./compilation.ts";
import { readDatum, refuseLookalikes } from "./declarations/data.ts";
import {
  declare,
  readsData,
  redeclare,
  type Variable,
  withFixed,
} from "./declarations/variables.ts";
import { readJSON, readVariable, writeJSON } from "./json.ts";
import type { SolveOptions } from "./options.ts";
import { solve } from "./solve.ts";
import { ConstraintList } from "./statements/constraint_list.ts";
import { FileStatement } from "./statements/file_statement.ts";
import { type Rank, readAmount, type Softness } from "./statements/goals.ts";
import { readConstraints, readStatements, type Statement } from "./statements/statement.ts";
import type { Declared, PartialValues, SymbolicGradient, ValuesOf } from "./types.ts";

/**
 * A discrete convex model. Each call changes the model and returns it. A call that throws
 * `ModelError` changes nothing. Declare variables and data before the expressions that use them.
 */
export class Model<V = unknown> {
  #title?: string;
  #variables = new Map<string, Variable>();
  #elementCount = 0;
  #data = new Map<string, Entry>();
  #definitions = new Map<string, Statement>();
  #objective?: Statement;
  #maximize = false;
  #ranked: readonly Rank[] = [];
  #defaults?: ModelJSON["defaults"];
  #constraints = new ConstraintList();
  #compilation?: Compilation;
  /** Set while model JSON is read: runs the check of a statement. */
  #attempt?: (work: () => void) => void;

  static {
    addDisplay(this.prototype, (self: Model) => describeModel(self.#definition()));
  }

  /** Starts an empty model, as `model()` does. */
  constructor() {
    checkArguments("model", arguments, 0);
  }

  /** Reads model JSON, as `toJSON` writes it. */
  static fromJSON<V = Values>(json: unknown): Model<V> {
    checkArguments("fromJSON", arguments, 1);
    const {
      title,
      variables,
      data,
      definitions,
      minimize,
      maximize,
      ranked,
      constraints,
      defaults,
    } = readJSON(json);
    const result = new Model<V>();
    result.#title = title;
    result.#defaults = defaults;
    let isRefused = false;
    // A stored model opens whole. What follows a refused statement may fail for its sake.
    const attempt = result.#attempt = (work: () => void): void => {
      try {
        work();
      } catch (error) {
        isRefused ||= error instanceof AmbiguityError;
        if (!(isRefused && error instanceof ModelError)) throw error;
      }
    };
    result.data(data as Record<string, Datum>);
    for (const [k, entry] of variables.entries()) {
      const variable = readVariable(entry, k, result.#data);
      if (result.#variables.has(variable.json.name)) {
        throw new ModelError(`Model JSON declares the variable ${show(variable.json.name)} twice.`);
      }
      isRefused ||= variable.fault !== undefined;
      result.#declare(variable);
    }
    // An object's keys may not keep their order, so all are known before any is read.
    for (const [name, expr] of Object.entries(definitions)) {
      result.#definitions.set(name, result.#readDefinition(name, expr));
    }
    if (result.#definitions.size) {
      result.#compilation = Compilation.withDefinitions(
        [...result.#variables.values()],
        result.#data,
        result.#definitions,
        attempt,
      );
    }
    if (minimize !== undefined) result.minimize(minimize as string);
    if (maximize !== undefined) result.maximize(maximize as string);
    result.#ranked = ranked.map(({ expr, ...rank }) => ({
      ...rank,
      statement: result.#readObjective(expr),
    }));
    // A file is not a cell run twice: each of its constraints counts.
    const names = new Set<unknown>();
    for (const { name, expr, softness } of constraints) {
      if (typeof name === "string" && names.size === names.add(name).size) {
        throw new ModelError(`Model JSON has two constraints named ${show(name)}.`);
      }
      result.#constraints.append(
        result.#readConstraint(expr, name),
        name as string | undefined,
        softness,
      );
    }
    result.#attempt = undefined;
    return result;
  }

  /** Reads a model JSON, LP or MPS file, gzipped or not. It needs `--allow-read`. */
  static async fromFile<V = Values>(path: string | URL): Promise<Model<V>> {
    checkArguments("fromFile", arguments, 1);
    try {
      return Model.#fromRead<V>(await readModelFile(path));
    } catch (error) {
      throw locate(error, `File ${JSON.stringify(String(path))}`);
    }
  }

  /** Reads model JSON, LP or MPS from text. Without `format`, the contents tell which. */
  static fromText<V = Values>(text: string, options: { readonly format?: Format } = {}): Model<V> {
    checkArguments("fromText", arguments, 2);
    const { format } = readRecord(options, "Options of fromText()", ["format"]);
    try {
      return Model.#fromRead<V>(readModelText(text, format));
    } catch (error) {
      throw locate(error, "In fromText()");
    }
  }

  static #fromRead<V>(source: unknown): Model<V> {
    if (!(source instanceof SparseModel)) return Model.fromJSON<V>(source);
    const result = Model.fromJSON<V>({ variables: source.variables() });
    const [first, ...later] = source.stages();
    result.#objective = new FileStatement("objective", source, first.terms);
    result.#ranked = later.map(({ terms, within, withinAbsolute }) => ({
      statement: new FileStatement("objective", source, terms),
      maximize: source.maximize,
      within,
      withinAbsolute,
    }));
    result.#maximize = source.maximize;
    for (const part of source.constraints()) {
      result.#constraints.append([new FileStatement("constraint", source, part)], part.name);
    }
    return result;
  }

  /** Takes a javascript-lp-solver model, whose objective can then be replaced by a convex one. */
  static fromLpSolver(lpModel: unknown): Model<Record<string, number>> {
    checkArguments("fromLpSolver", arguments, 1);
    return Model.fromJSON<Record<string, number>>(convertLpSolverModel(lpModel));
  }

  /** Declares an integer variable, or with `size` an array of them. */
  integer<Name extends string, const Options extends RangeOptions = RangeOptions>(
    name: Name,
    options?: Options,
  ): Model<Declared<V, Name, Options>> {
    checkArguments("integer", arguments, 2);
    return this.#declare<Declared<V, Name, Options>>(declare("integer", name, options, this.#data));
  }

  /** Declares a variable that is 0 or 1. */
  binary<Name extends string, const Options extends SizeOption = SizeOption>(
    name: Name,
    options?: Options,
  ): Model<Declared<V, Name, Options>> {
    checkArguments("binary", arguments, 2);
    return this.#declare<Declared<V, Name, Options>>(declare("binary", name, options, this.#data));
  }

  /** Declares a real variable. */
  continuous<Name extends string, const Options extends RangeOptions = RangeOptions>(
    name: Name,
    options?: Options,
  ): Model<Declared<V, Name, Options>> {
    checkArguments("continuous", arguments, 2);
    return this.#declare<Declared<V, Name, Options>>(
      declare("continuous", name, options, this.#data),
    );
  }

  /** Declares a variable that takes its value from a catalogue or a grid. */
  discrete<Name extends string, const Options extends SizeOption = SizeOption>(
    name: Name,
    values: NumberList | Grid,
    options?: Options,
  ): Model<Declared<V, Name, Options>> {
    checkArguments("discrete", arguments, 3);
    return this.#declare<Declared<V, Name, Options>>(
      declare("discrete", name, options, this.#data, values),
    );
  }

  /** Names numbers, text, lists, dictionaries and tables for use in expressions. They are copied. */
  data(entries: Readonly<Record<string, Datum>>): this {
    checkArguments("data", arguments, 1);
    const read = Object.entries(readRecord(entries, "Data")).map(([name, input]) => {
      this.#checkName(readName(name, "datum"), "Data", this.#data);
      return [name, readDatum(name, input)] as const;
    });
    refuseLookalikes(new Map(read), this.#data);
    this.#follow(read);
    for (const [name, value] of read) {
      if (this.#data.has(name) || isBuiltInName(name)) this.#compilation = undefined;
      this.#data.set(name, value);
      this.#compilation?.addDatum(name, value);
    }
    return this;
  }

  /** Names an expression, scalar or array, for use in later ones. It replaces an earlier one of that name. */
  define(name: string, expr: Expression): this {
    checkArguments("define", arguments, 2);
    const statement = this.#readDefinition(name, expr);
    const earlier = this.#definitions.get(name);
    const isChange = earlier ? earlier.text !== statement.text : isBuiltInName(name);
    // What used the name before must be read again, and may now lead back to it.
    const compilation = isChange
      ? new Compilation(
        this.#variables.values(),
        this.#data,
        new Map(this.#definitions).set(name, statement),
      )
      : this.#compiled();
    compilation.addDefinition(name, statement);
    this.#definitions.set(name, statement);
    this.#compilation = compilation;
    return this;
  }

  /** Sets a convex objective to minimise, in place of all that there were. */
  minimize(expr: Expression): this {
    checkArguments("minimize", arguments, 1);
    return this.#setObjective(expr, false);
  }

  /** Sets a concave objective to maximise, in place of all that there were. */
  maximize(expr: Expression): this {
    checkArguments("maximize", arguments, 1);
    return this.#setObjective(expr, true);
  }

  /** Adds the next objective, to be minimised while the one before worsens by no more than the share `within`. */
  thenMinimize(expr: Expression, options: { readonly within?: number } = {}): this {
    checkArguments("thenMinimize", arguments, 2);
    return this.#addRank(expr, false, options);
  }

  /** Adds the next objective, to be maximised while the one before worsens by no more than the share `within`. */
  thenMaximize(expr: Expression, options: { readonly within?: number } = {}): this {
    checkArguments("thenMaximize", arguments, 2);
    return this.#addRank(expr, true, options);
  }

  /**
   * Adds a constraint, or one for each item of a list or line of a text. It replaces an earlier one with
   * the same text, and after a solve or a clone one with the same name.
   * With a `penalty` it is soft: each unit by which a row is missed costs that much.
   */
  subjectTo(
    expr: Expression | readonly Expression[],
    options: { readonly name?: string; readonly penalty?: number } = {},
  ): this {
    checkArguments("subjectTo", arguments, 2);
    const { name, penalty } = readRecord(options, "Constraint options", ["name", "penalty"]);
    const softness = penalty === undefined
      ? undefined
      : { penalty: readAmount(penalty, "Constraint options: penalty"), stage: 0 };
    const statements = this.#readConstraint(expr, name);
    this.#constraints.put(statements, name as string | undefined, softness);
    return this;
  }

  /** Drops a constraint, by its name or its text. */
  remove(name: string): this {
    checkArguments("remove", arguments, 1);
    this.#constraints.remove(this.#constraintsNamed([name], "remove"));
    return this;
  }

  /**
   * A copy that first misses these constraints, or all that are not soft, by as few units as it can, and
   * then optimises. The total miss is its first objective, and the model's own follow.
   */
  soften(names?: string | readonly string[]): Model<V> {
    checkArguments("soften", arguments, 1);
    const { constraints, soft } = this.#definition();
    const chosen = names === undefined
      ? constraints.filter((statement) => !soft!.has(statement))
      : this.#constraintsNamed(asList(names) ?? [names], "soften");
    const copy = this.clone();
    copy.#constraints.soft = new Map([
      ...Array.from(
        soft!,
        ([statement, own]) => [statement, { ...own, stage: own.stage + 1 }] as const,
      ),
      ...chosen.map((statement) => [statement, { penalty: 1, stage: 0 }] as const),
    ]);
    const statement = this.#objective ?? readStatements("objective", "0")[0];
    const isAimless = !this.#objective && !soft!.size && !this.#ranked.length;
    const first = { statement, maximize: this.#maximize, within: 0, withinAbsolute: 0 };
    copy.#objective = undefined;
    copy.#maximize = false;
    copy.#ranked = isAimless ? [] : [first, ...this.#ranked];
    return copy;
  }

  /** Holds variables at the given values, until they are fixed again or freed with `null`. */
  fix(values: PartialValues<ValuesOf<V>>): this {
    checkArguments("fix", arguments, 1);
    try {
      const fixed = Object.entries(readRecord(values, "the values")).map(([name, given]) => {
        const variable = this.#variables.get(name);
        if (variable?.fault) {
          return withFixed(
            redeclare(withFixed({ ...variable, fault: undefined }, null), this.#data),
            given,
          );
        }
        if (variable) return withFixed(variable, given);
        throw new ModelError(
          `there is no variable ${show(name)}.${suggest(name, this.#variables.keys())}`,
        );
      });
      for (const variable of fixed) {
        if (this.#variables.get(variable.json.name)!.fault) this.#declare(variable);
        else this.#variables.set(variable.json.name, variable);
      }
      return this;
    } catch (error) {
      throw locate(error, "In fix()");
    }
  }

  /** A copy that can be changed by itself. */
  clone(): Model<V> {
    checkArguments("clone", arguments, 0);
    const copy = new Model<V>();
    copy.#title = this.#title;
    copy.#variables = new Map(this.#variables);
    copy.#elementCount = this.#elementCount;
    copy.#data = new Map(this.#data);
    copy.#definitions = new Map(this.#definitions);
    copy.#objective = this.#objective;
    copy.#maximize = this.#maximize;
    copy.#ranked = this.#ranked;
    copy.#defaults = this.#defaults;
    copy.#constraints = this.#constraints.clone();
    return copy;
  }

  /** The objective at a point, which need not be feasible or discrete. */
  evaluate(point: PartialValues<ValuesOf<V>>): number {
    refuseExpression("evaluate", point, arguments.length);
    return valueAt(this.#definition(), this.#compiled(), point);
  }

  /** The objective's gradient as mathjs nodes, by variable. */
  gradient(): SymbolicGradient<ValuesOf<V>>;
  /** The objective's gradient at a point, by variable. At a kink it is a subgradient. */
  gradient(point: PartialValues<ValuesOf<V>>): ValuesOf<V>;
  gradient(point?: object): unknown {
    refuseExpression("gradient", point, arguments.length);
    return point === undefined
      ? symbolicGradient(this.#definition(), this.#compiled())
      : gradientAt(this.#definition(), this.#compiled(), point);
  }

  /** Proves the optimum, or stops at a limit. Later changes to the model do not affect it. */
  solve(options: SolveOptions<ValuesOf<V>> = {}): Promise<Result<ValuesOf<V>>> {
    const given = arguments;
    return interruptibly((interrupt) => {
      checkArguments("solve", given, 1);
      this.#constraints.releaseNames();
      return solve(this.#definition(), this.#compiled(), options as SolveOptions, interrupt);
    }) as Promise<Result<ValuesOf<V>>>;
  }

  /**
   * Solves for each value of one scalar datum, starting each run from the last answer. The options
   * apply to each run, and the model is left as it is.
   */
  async sweep(
    datum: string,
    values: NumberList,
    options: SolveOptions<ValuesOf<V>> = {},
  ): Promise<Sweep<ValuesOf<V>>> {
    checkArguments("sweep", arguments, 3);
    const current = this.#data.get(datum);
    if (current === undefined || !isValue(current) || isTensor(current)) {
      const cause = current !== undefined
        ? "is not a single number."
        : `is not among the data.${suggest(String(datum), this.#data.keys())}`;
      throw new ModelError(`In sweep(): ${show(datum)} ${cause}`);
    }
    const list = asList(values)?.map((value, k) => readFinite(value, `In sweep(): value ${k + 1}`));
    if (!list?.length) {
      throw new ModelError(`In sweep(): expected a list of values, but got ${show(values)}.`);
    }
    const copy = this.clone();
    const runs: SweepRun<ValuesOf<V>>[] = [];
    let last: Values | undefined;
    await interruptibly(async (interrupt) => {
      for (const value of list) {
        copy.data({ [datum]: value });
        const result = await solve(
          copy.#definition(),
          copy.#compiled(),
          options as SolveOptions,
          interrupt,
          last,
        );
        runs.push({ value, result: result as Result<ValuesOf<V>> });
        if (result.objectives.length) last = result.values;
        if (options.signal?.aborted || await interrupt.poll()) break;
      }
    });
    return presentSweep({ datum, runs });
  }

  /** The model as plain JSON, for `Model.fromJSON`. */
  toJSON(): ModelJSON {
    return writeJSON(this.#definition());
  }

  /** The model as LP text. Its terms must be linear, piecewise linear or quadratic, beside cones and logic. */
  toLP(): Promise<string> {
    const given = arguments;
    const definition = this.#definition();
    return new Promise((resolve) => {
      checkArguments("toLP", given, 0);
      const { formulation, wording, objectives } = finish(this.#compiled().formulate(definition));
      const names = definition.constraints.map(({ name }) => name);
      const stages = objectives.map((sum, k) => ({
        ...this.#ranked[k - 1] ?? { within: 0, withinAbsolute: 0 },
        sum,
      }));
      resolve(writeLP(exportStages(formulation, wording, names, stages)));
    });
  }

  #declare<Next>(variable: Variable): Model<Next> {
    const { name } = variable.json;
    this.#checkName(name, "Variable", this.#variables);
    const earlier = this.#variables.get(name);
    const count = this.#elementCount + variable.lower.length - (earlier?.lower.length ?? 0);
    try {
      checkLimit("variables", count);
    } catch (error) {
      throw locate(error, `Variable ${show(name)}`);
    }
    this.#elementCount = count;
    if (earlier || isBuiltInName(name)) this.#compilation = undefined;
    this.#variables.set(name, variable);
    this.#compilation?.addVariable(variable);
    return this as unknown as Model<Next>;
  }

  /** Declares again the variables that data which is about to change may bear on. */
  #follow(changed: readonly (readonly [string, Entry])[]): void {
    if (!changed.some(([name]) => this.#data.has(name))) return;
    const data = new Map([...this.#data, ...changed]);
    const variables = Array.from(
      this.#variables.values(),
      (variable) => readsData(variable) ? redeclare(variable, data) : variable,
    );
    const count = variables.reduce((sum, { lower }) => sum + lower.length, 0);
    checkLimit("variables", count);
    this.#elementCount = count;
    for (const variable of variables) this.#variables.set(variable.json.name, variable);
  }

  #check(lower: (compilation: Compilation) => Task<unknown>): void {
    const work = (): void => void finish(lower(this.#compiled()));
    if (this.#attempt) this.#attempt(work);
    else work();
  }

  #readObjective(expr: unknown): Statement {
    const [statement] = readStatements("objective", expr);
    this.#check((compilation) => compilation.objective(statement));
    return statement;
  }

  #setObjective(expr: unknown, maximize: boolean): this {
    this.#objective = this.#readObjective(expr);
    this.#maximize = maximize;
    // Later objectives that pay for soft rows must stay.
    const paying = this.#ranked.length
      ? Array.from(this.#softRows().values(), ({ stage }) => stage)
      : [];
    this.#ranked = this.#ranked.slice(0, extent([0, ...paying])[1]);
    return this;
  }

  #addRank(expr: unknown, maximize: boolean, options: unknown): this {
    const method = maximize ? "thenMaximize()" : "thenMinimize()";
    const { within = 0 } = readRecord(options, `Options of ${method}`, ["within"]);
    if (!this.#objective && !this.#softRows().size) {
      throw new ModelError(
        `${method} follows another objective. Call minimize() or maximize() first.`,
      );
    }
    const rank = {
      statement: this.#readObjective(expr),
      maximize,
      within: readAmount(within, `Options of ${method}: within`),
      withinAbsolute: 0,
    };
    const last = this.#ranked.at(-1);
    const isRepeat = last?.statement.text === rank.statement.text && last.maximize === maximize;
    this.#ranked = [...this.#ranked.slice(0, isRepeat ? -1 : undefined), rank];
    return this;
  }

  #constraintsNamed(names: readonly unknown[], method: string): Statement[] {
    try {
      return names.flatMap((name) => this.#constraints.named(name));
    } catch (error) {
      throw locate(error, `In ${method}()`);
    }
  }

  /** Of the constraints that the model still has. */
  #softRows(): Map<Statement, Softness> {
    const { soft } = this.#constraints;
    const held = soft.size
      ? this.#constraints.read().filter((statement) => soft.has(statement))
      : [];
    return new Map(held.map((statement) => [statement, soft.get(statement)!]));
  }

  #readConstraint(expr: unknown, name: unknown): Statement[] {
    const statements = readConstraints(
      expr,
      name === undefined ? name : readName(name, "constraint"),
    );
    for (const statement of statements) {
      this.#check((compilation) => compilation.constraint(statement));
    }
    return statements;
  }

  #readDefinition(name: string, expr: unknown): Statement {
    this.#checkName(readName(name, "definition"), "Definition", this.#definitions);
    return readStatements("definition", expr, name)[0];
  }

  /** A name may be used again only for something of the same kind. */
  #checkName(name: string, kind: string, own: ReadonlyMap<string, unknown>): void {
    const holders = { variable: this.#variables, datum: this.#data, definition: this.#definitions };
    for (const [other, holder] of Object.entries(holders)) {
      if (holder !== own && holder.has(name)) {
        throw new ModelError(`${kind} ${show(name)}: a ${other} has that name.`);
      }
    }
  }

  #compiled(): Compilation {
    return this.#compilation ??= new Compilation(
      this.#variables.values(),
      this.#data,
      this.#definitions,
    );
  }

  #definition(): Definition {
    return {
      title: this.#title,
      variables: [...this.#variables.values()],
      data: new Map(this.#data),
      definitions: new Map(this.#definitions),
      objective: this.#objective,
      maximize: this.#maximize,
      constraints: this.#constraints.read(),
      ranked: this.#ranked,
      soft: this.#softRows(),
      defaults: this.#defaults,
    };
  }
}

/**
 * Starts an empty model.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 *
 * const result = await model()
 *   .integer("x1", { min: 0 })
 *   .integer("x2", { min: 0 })
 *   .minimize("4*(x1 - 4)^2 + 6*(x2 + 2)^2")
 *   .subjectTo("2*x1 + 3*x2 <= 18")
 *   .subjectTo("2*x1 + x2 <= 13", { name: "labour" })
 *   .solve();
 *
 * assert.deepEqual(result.values, { x1: 4, x2: 0 });
 * ```
 */
export function model(): Model {
  return Reflect.construct(Model, arguments);
}
