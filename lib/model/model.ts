/**
 * `Model`, the builder that users call. It holds the objectives and the constraints, and a
 * `SymbolTable` of variables, data and definitions. Each expression is lowered when it is given, so
 * that an error is thrown by the call that caused it. A solve works on a snapshot, the
 * `Definition`.
 */
import type { Check, Sensitivity, Sweep } from "../problem/record/sweep.ts";
import { type Sweepable, sweepGrid, sweepScenarios } from "./runs/sweep.ts";
import type { Variant } from "./runs/series.ts";
import { sensitivities } from "./runs/sensitivity.ts";
import { paretoFront } from "./runs/pareto.ts";
import { checkPoint } from "./solving/check.ts";
import { withShortStacks } from "../base/short_stacks.ts";
import { AmbiguityError, locate, ModelError, show } from "../base/error.ts";
import { finish, type Task } from "../base/task.ts";
import { readModelFile } from "../formats/files/disk.ts";
import { type Format, readModelText } from "../formats/files/text.ts";
import { convertLpSolverModel } from "../formats/lp_solver_format.ts";
import type {
  Catalogues,
  Datum,
  Expression,
  Grid,
  ModelJSON,
  NumberList,
  RangeOptions,
  SizeOption,
} from "../formats/model_json.ts";
import { SparseModel } from "../formats/sparse_model.ts";
import { asList, readName, readRecord } from "../formats/validate.ts";
import type { Result, Values } from "../problem/record/result.ts";
import { interruptibly } from "../runtime/interrupt.ts";
import { addDisplay } from "../view/display.ts";
import { describeModel } from "../view/model_view.ts";
import { checkArguments, refuseExpression } from "./arguments.ts";
import { gradientAt, symbolicGradient, valueAt } from "./compiled/calculus.ts";
import type { Compilation, Definition } from "./compiled/compilation.ts";
import {
  type FunctionOptions,
  type ModelFunction,
  readFunction,
} from "./declarations/functions.ts";
import type {
  Declared,
  PartialValues,
  SizedBy,
  SymbolicGradient,
  ValuesOf,
} from "./declarations/types.ts";
import { declare, type Variable } from "./declarations/variables.ts";
import { readJSON, readVariable, writeJSON } from "./compiled/json.ts";
import { lpTextOf } from "./lp_text.ts";
import type { SolveOptions } from "./solving/options.ts";
import { solve } from "./solving/solve.ts";
import { ConstraintList } from "./statements/constraint_list.ts";
import { FileStatement } from "./statements/file_statement.ts";
import { type LaterObjective, readAmount, type SoftPenalty } from "./statements/goals.ts";
import { readConstraints, readStatements, type Statement } from "./statements/statement.ts";
import { SymbolTable } from "./compiled/symbol_table.ts";

/**
 * An optimisation model. Each call changes the model and returns it. A call that throws
 * `ModelError` changes nothing. Declare variables and data before the expressions that use them.
 */
export class Model<V = unknown> {
  #title?: string;
  #symbols = new SymbolTable();
  /** The first objective. `#maximize` is its sense. */
  #objective?: Statement;
  #maximize = false;
  /** The later objectives of a lexicographic model, in order. */
  #ranked: readonly LaterObjective[] = [];
  #defaults?: ModelJSON["defaults"];
  #constraints = new ConstraintList();
  /** Set only inside `fromJSON`. It runs the check of a statement, and may swallow its error. */
  #attempt?: (check: () => void) => void;

  static {
    addDisplay(this.prototype, (self: Model) => describeModel(self.#definition()));
    withShortStacks(this);
    withShortStacks(this.prototype);
  }

  /** Starts an empty model, as `model()` does. */
  constructor() {
    checkArguments("model", arguments, 0);
  }

  /** Reads model JSON, as `toJSON` writes it. */
  static fromJSON<V = Values>(json: unknown): Model<V> {
    checkArguments("fromJSON", arguments, 1);
    const stored = readJSON(json);
    const result = new Model<V>();
    const symbols = result.#symbols;
    result.#title = stored.title;
    result.#defaults = stored.defaults;
    // A model that an earlier release accepted must still open. So an `AmbiguityError` waits for
    // the next solve, and so does any later `ModelError`, which the first may have caused.
    let hasDeferredError = false;
    result.#attempt = (check: () => void): void => {
      try {
        check();
      } catch (error) {
        hasDeferredError ||= error instanceof AmbiguityError;
        if (!(hasDeferredError && error instanceof ModelError)) throw error;
      }
    };
    symbols.setData(stored.data);
    for (const [k, entry] of stored.variables.entries()) {
      const variable = readVariable(entry, k, symbols.data);
      if (symbols.variables.has(variable.json.name)) {
        throw new ModelError(`Model JSON declares the variable ${show(variable.json.name)} twice.`);
      }
      hasDeferredError ||= variable.deferredError !== undefined;
      symbols.declare(variable);
    }
    symbols.defineAll(stored.definitions, result.#attempt);
    if (stored.minimize !== undefined) result.minimize(stored.minimize as string);
    if (stored.maximize !== undefined) result.maximize(stored.maximize as string);
    result.#ranked = stored.ranked.map(({ expr, ...rank }) => ({
      ...rank,
      statement: result.#readObjective(expr),
    }));
    // Unlike in `subjectTo`, no stored constraint replaces another.
    const names = new Set<unknown>();
    for (const { name, expr, softness } of stored.constraints) {
      if (typeof name === "string" && names.has(name)) {
        throw new ModelError(`Model JSON has two constraints named ${show(name)}.`);
      }
      names.add(name);
      const statements = result.#readConstraint(expr, name);
      result.#constraints.append(statements, name as string | undefined, softness);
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

  /** Reads model JSON, LP or MPS from text. Without `format`, the contents decide. */
  static fromText<V = Values>(text: string, options: { readonly format?: Format } = {}): Model<V> {
    checkArguments("fromText", arguments, 2);
    const { format } = readRecord(options, "Options of fromText()", ["format"]);
    try {
      return Model.#fromRead<V>(readModelText(text, format));
    } catch (error) {
      throw locate(error, "In fromText()");
    }
  }

  /**
   * Builds a model from what a reader returned: parsed JSON, or the `SparseModel` of an LP or MPS
   * file.
   */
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

  /** Takes a javascript-lp-solver model, whose objective can then be replaced by a nonlinear one. */
  static fromLpSolver(lpModel: unknown): Model<Record<string, number>> {
    checkArguments("fromLpSolver", arguments, 1);
    return Model.fromJSON<Record<string, number>>(convertLpSolverModel(lpModel));
  }

  /**
   * Declares an integer variable, or with `size` or `over` an array of them. With no `min` it may be
   * negative. It replaces an earlier variable of that name, as every declaration does.
   */
  integer<Name extends string, const Options extends RangeOptions = RangeOptions>(
    name: Name,
    options?: Options,
  ): Model<Declared<V, Name, Options>> {
    checkArguments("integer", arguments, 2);
    return this.#declare<Declared<V, Name, Options>>(
      declare("integer", name, options, this.#symbols.data),
    );
  }

  /** Declares a variable that is 0 or 1, or with `size` or `over` an array of them. */
  binary<Name extends string, const Options extends SizeOption = SizeOption>(
    name: Name,
    options?: Options,
  ): Model<Declared<V, Name, Options>> {
    checkArguments("binary", arguments, 2);
    return this.#declare<Declared<V, Name, Options>>(
      declare("binary", name, options, this.#symbols.data),
    );
  }

  /**
   * Declares a real variable, or with `size` or `over` an array of them. With no `min` it may be
   * negative.
   */
  continuous<Name extends string, const Options extends RangeOptions = RangeOptions>(
    name: Name,
    options?: Options,
  ): Model<Declared<V, Name, Options>> {
    checkArguments("continuous", arguments, 2);
    return this.#declare<Declared<V, Name, Options>>(
      declare("continuous", name, options, this.#symbols.data),
    );
  }

  /**
   * Declares a variable that takes its value from a catalogue or a grid. The catalogue may be an
   * expression of data. A list of lists gives each element its own.
   */
  discrete<
    Name extends string,
    const Options extends SizeOption = SizeOption,
    Given extends NumberList | Grid | Catalogues | string = NumberList,
  >(
    name: Name,
    values: Given,
    options?: Options,
  ): Model<Declared<V, Name, SizedBy<Given, Options>>> {
    checkArguments("discrete", arguments, 3);
    return this.#declare<Declared<V, Name, SizedBy<Given, Options>>>(
      declare("discrete", name, options, this.#symbols.data, values),
    );
  }

  /**
   * Names numbers, text, lists, dictionaries, tables and data frames for use in expressions. They
   * are copied. Giving a name again changes it in every expression that uses it.
   */
  data(entries: Readonly<Record<string, Datum>>): this {
    checkArguments("data", arguments, 1);
    this.#symbols.setData(entries);
    return this;
  }

  /**
   * Names an expression, scalar or array, for use in later ones. It replaces an earlier definition
   * of that name.
   */
  define(name: string, expr: Expression): this {
    checkArguments("define", arguments, 2);
    this.#symbols.define(name, expr);
    return this;
  }

  /**
   * Names a JavaScript function for use in later expressions. It replaces an earlier function of that
   * name. It must return the same number whenever it gets the same arguments, since that is remembered.
   *
   * Of discrete arguments it may have any shape, and `Infinity` or NaN forbids them. With a
   * `curvature` and a `gradient` it may take any variables. An array is passed whole.
   */
  function(name: string, f: ModelFunction, options: FunctionOptions = {}): this {
    checkArguments("function", arguments, 3);
    this.#symbols.setFunction(readFunction(name, f, options));
    return this;
  }

  /** Sets an objective to minimise, in place of all earlier objectives. */
  minimize(expr: Expression): this {
    checkArguments("minimize", arguments, 1);
    return this.#setObjective(expr, false);
  }

  /** Sets an objective to maximise, in place of all earlier objectives. */
  maximize(expr: Expression): this {
    checkArguments("maximize", arguments, 1);
    return this.#setObjective(expr, true);
  }

  /**
   * Adds a lexicographic objective, to be minimised while the previous objective stays at its
   * optimum, or within the fraction `within` of it.
   */
  thenMinimize(expr: Expression, options: { readonly within?: number } = {}): this {
    checkArguments("thenMinimize", arguments, 2);
    return this.#addRank(expr, false, options);
  }

  /**
   * Adds a lexicographic objective, to be maximised while the previous objective stays at its
   * optimum, or within the fraction `within` of it.
   */
  thenMaximize(expr: Expression, options: { readonly within?: number } = {}): this {
    checkArguments("thenMaximize", arguments, 2);
    return this.#addRank(expr, true, options);
  }

  /**
   * Adds a constraint, or one for each item of a list or line of a text. It replaces an earlier
   * constraint with the same text, and after a solve or a clone one with the same name.
   *
   * With a `penalty` the constraint is soft: each unit by which a row is violated costs that much.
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
   * Returns a copy in which the named constraints, or else all hard ones, may be violated. The copy
   * first minimises their total violation, and then the model's own objectives.
   */
  soften(names?: string | readonly string[]): Model<V> {
    checkArguments("soften", arguments, 1);
    const soft = this.#constraints.readSoft();
    const chosen = names === undefined
      ? this.#constraints.read().filter((statement) => !soft.has(statement))
      : this.#constraintsNamed(asList(names) ?? [names], "soften");
    const copy = this.clone();
    // The total violation becomes objective 0, so every earlier penalty moves one objective on.
    const softened = new Map<Statement, SoftPenalty>();
    for (const [statement, { penalty, stage }] of soft) {
      softened.set(statement, { penalty, stage: stage + 1 });
    }
    for (const statement of chosen) softened.set(statement, { penalty: 1, stage: 0 });
    copy.#constraints.soft = softened;
    const statement = this.#objective ?? readStatements("objective", "0")[0];
    const hasObjectives = this.#objective || soft.size || this.#ranked.length;
    const first = { statement, maximize: this.#maximize, within: 0, withinAbsolute: 0 };
    copy.#objective = undefined;
    copy.#maximize = false;
    copy.#ranked = hasObjectives ? [first, ...this.#ranked] : [];
    return copy;
  }

  /** Holds variables at the given values, until they are fixed again or freed with `null`. */
  fix(values: PartialValues<ValuesOf<V>>): this {
    checkArguments("fix", arguments, 1);
    try {
      this.#symbols.fix(values);
      return this;
    } catch (error) {
      throw locate(error, "In fix()");
    }
  }

  /** An independent copy: later changes to either model do not affect the other. */
  clone(): Model<V> {
    checkArguments("clone", arguments, 0);
    const copy = new Model<V>();
    copy.#title = this.#title;
    copy.#symbols = this.#symbols.clone();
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
    return valueAt(this.#definition(), this.#symbols.compiled(), point);
  }

  /** The objective's gradient as mathjs nodes, by variable. */
  gradient(): SymbolicGradient<ValuesOf<V>>;
  /** The objective's gradient at a point, by variable. At a kink it is a subgradient. */
  gradient(point: PartialValues<ValuesOf<V>>): ValuesOf<V>;
  gradient(point?: object): unknown {
    refuseExpression("gradient", point, arguments.length);
    return point === undefined
      ? symbolicGradient(this.#definition(), this.#symbols.compiled())
      : gradientAt(this.#definition(), this.#symbols.compiled(), point);
  }

  /**
   * Finds an optimum and proves it, or stops at a limit. There is no time limit by default. An
   * infeasible or unbounded model is a `status`, and only one that cannot be solved as written rejects,
   * with a `ModelError`. Later changes to the model do not affect a solve that has begun.
   */
  solve(options: SolveOptions<ValuesOf<V>> = {}): Promise<Result<ValuesOf<V>>> {
    const args = arguments;
    return interruptibly((interrupt) => {
      checkArguments("solve", args, 1);
      this.#constraints.releaseNames();
      return solve(
        this.#definition(),
        this.#symbols.compiled(),
        options as SolveOptions,
        { interrupt },
      );
    }) as Promise<Result<ValuesOf<V>>>;
  }

  /**
   * Solves for each value of one datum, starting each run from the last answer. The options apply to
   * each run, and the model is left as it is.
   */
  sweep(
    datum: string,
    values: NumberList | readonly Datum[],
    options?: SolveOptions<ValuesOf<V>>,
  ): Promise<Sweep<ValuesOf<V>>>;
  /** Solves for every combination of the values of several data. The last changes fastest. */
  sweep(
    values: Readonly<Record<string, NumberList | readonly Datum[]>>,
    options?: SolveOptions<ValuesOf<V>>,
  ): Promise<Sweep<ValuesOf<V>>>;
  async sweep(first: unknown, second?: unknown, third: unknown = {}): Promise<Sweep<unknown>> {
    const isByName = typeof first === "string";
    checkArguments("sweep", arguments, isByName ? 3 : 2);
    return await (isByName
      ? sweepGrid(this.#sweepable(), { [first]: second }, third)
      : sweepGrid(this.#sweepable(), first, second ?? {}));
  }

  /**
   * Solves once for each named change of data, such as `{ base: {}, dry: { rain: 0 } }`. The options
   * apply to each run, and the model is left as it is.
   */
  async scenarios(
    cases: Readonly<Record<string, Readonly<Record<string, Datum>>>>,
    options: SolveOptions<ValuesOf<V>> = {},
  ): Promise<Sweep<ValuesOf<V>>> {
    checkArguments("scenarios", arguments, 2);
    return await sweepScenarios(this.#sweepable(), cases, options) as Sweep<ValuesOf<V>>;
  }

  /**
   * For a model with two objectives: the points where neither can improve unless the other worsens.
   * It finds all of them, or else `points` (20) spread along the front. The other options apply to
   * each run.
   */
  async pareto(
    options: { readonly points?: number } & SolveOptions<ValuesOf<V>> = {},
  ): Promise<Sweep<ValuesOf<V>>> {
    checkArguments("pareto", arguments, 1);
    return await paretoFront(this.clone().#variant(), options) as Sweep<ValuesOf<V>>;
  }

  /**
   * What the optimum does when a constraint is loosened by `by` (1), from a new solve for each.
   * `names` are of constraints or single rows, and by default of all that have one. The other options
   * apply to each run.
   */
  async sensitivity(
    options:
      & { readonly names?: string | readonly string[]; readonly by?: number }
      & SolveOptions<ValuesOf<V>> = {},
  ): Promise<Sensitivity[]> {
    checkArguments("sensitivity", arguments, 1);
    const copy = this.clone();
    const named = (name: unknown): Statement[] => copy.#constraintsNamed([name], "sensitivity");
    return await sensitivities(copy.#variant(), named, options);
  }

  /** Says, with no search, whether a point is feasible, what it costs and which rules it breaks. */
  check(point: PartialValues<ValuesOf<V>>): Check {
    checkArguments("check", arguments, 1);
    return checkPoint(this.#definition(), this.#symbols.compiled(), point);
  }

  /** The model as plain JSON, for `Model.fromJSON`. */
  toJSON(): ModelJSON {
    return writeJSON(this.#definition());
  }

  /**
   * The model as CPLEX LP text. Apart from second-order cones and logic, its terms must be linear,
   * piecewise linear or quadratic.
   */
  toLP(): Promise<string> {
    const args = arguments;
    const definition = this.#definition();
    return new Promise((resolve) => {
      checkArguments("toLP", args, 0);
      resolve(lpTextOf(definition, this.#symbols.compiled()));
    });
  }

  /** Adds a variable, and returns this same model under the type that includes it. */
  #declare<Next>(variable: Variable): Model<Next> {
    this.#symbols.declare(variable);
    return this as unknown as Model<Next>;
  }

  /**
   * Lowers a statement now, so that its errors are thrown now. The compilation keeps the result.
   */
  #check(lower: (compilation: Compilation) => Task<unknown>): void {
    const check = (): unknown => finish(lower(this.#symbols.compiled()));
    if (this.#attempt) this.#attempt(check);
    else check();
  }

  #readObjective(expr: unknown): Statement {
    const [statement] = readStatements("objective", expr);
    this.#check((compilation) => compilation.objective(statement));
    return statement;
  }

  #setObjective(expr: unknown, maximize: boolean): this {
    this.#objective = this.#readObjective(expr);
    this.#maximize = maximize;
    // Later objectives are dropped, except up to the last that carries a soft constraint's penalty.
    const soft = [...this.#constraints.readSoft().values()];
    this.#ranked = this.#ranked.slice(0, soft.reduce((max, { stage }) => Math.max(max, stage), 0));
    return this;
  }

  #addRank(expr: unknown, maximize: boolean, options: unknown): this {
    const method = maximize ? "thenMaximize()" : "thenMinimize()";
    const { within = 0 } = readRecord(options, `Options of ${method}`, ["within"]);
    if (!this.#objective && !this.#constraints.readSoft().size) {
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
    // Running a notebook cell twice must not add its objective twice.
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

  #variant(): Variant {
    return { definition: this.#definition(), compilation: this.#symbols.compiled() };
  }

  /** A copy for a sweep, which later calls do not change. */
  #sweepable(): Sweepable {
    const copy = this.clone();
    return {
      data: copy.#symbols.data,
      withData(changes) {
        const run = copy.clone();
        run.#symbols.setData(changes);
        return run.#variant();
      },
    };
  }

  /** A snapshot of the model, which later calls do not change. */
  #definition(): Definition {
    return {
      title: this.#title,
      variables: [...this.#symbols.variables.values()],
      data: new Map(this.#symbols.data),
      definitions: new Map(this.#symbols.definitions),
      functions: new Map(this.#symbols.functions),
      objective: this.#objective,
      maximize: this.#maximize,
      constraints: this.#constraints.read(),
      ranked: this.#ranked,
      soft: this.#constraints.readSoft(),
      defaults: this.#defaults,
    };
  }
}

/**
 * Starts an empty model. Expressions are text in the syntax of mathjs: indexes count from 1, `*` is
 * the matrix product, and `.*` works element by element. `docs/reference.md` lists their functions.
 *
 * @example
 * ```ts
 * import { model } from "@lexcut/lexcut";
 *
 * const result = await model()
 *   .integer("x1", { min: 0 })
 *   .integer("x2", { min: 0 })
 *   .minimize("4*(x1 - 4)^2 + 6*(x2 + 2)^2")
 *   .subjectTo("2*x1 + 3*x2 <= 18")
 *   .subjectTo("2*x1 + x2 <= 13", { name: "labour" })
 *   .solve();
 *
 * console.log(result.values);
 * ```
 *
 * ```text
 * { x1: 4, x2: 0 }
 * ```
 */
export function model(): Model {
  return Reflect.construct(Model, arguments);
}
