/**
 * The model builder's side of the option `lazy`. It shows points to the user's callback by name,
 * compiles the constraints that come back, and decides whether the point is accepted.
 */
import { locate, ModelError, show } from "../../base/error.ts";
import { finish } from "../../base/task.ts";
import type { VariableTolerance } from "../../expr/calculus/logic_tape.ts";
import { constant } from "../../expr/graph/affine.ts";
import { isAbsent } from "../../expr/keys/keys.ts";
import { Checker } from "../../proof/checker.ts";
import type { Condition, Formulation, Space } from "../../problem/problem.ts";
import { DEFAULT_SETTINGS } from "../../settings/settings.ts";
import type { LazyCallback } from "../../solver/rounds/lazy.ts";
import { byName, type Compilation, type Definition } from "../compiled/compilation.ts";
import { spaceOf } from "../declarations/variables.ts";
import type { SolveOptions } from "./options.ts";
import { readConstraints, type Statement } from "../statements/statement.ts";

/** The callback of one solve, with all the constraints that it has returned. */
export class LazyConstraints implements LazyCallback {
  /** The rows of those constraints, in the order in which they were returned. */
  readonly conditions: Omit<Condition, "constraint">[] = [];
  /** Set once the callback has failed. No point is accepted then, and the solve must throw this. */
  failure?: { readonly error: unknown };
  /** The constraints by their text, in the order in which they were first returned. */
  private readonly byText = new Map<string, Statement>();
  /** How many of `conditions` are in the model that is being searched. */
  private formulatedCount = 0;
  private readonly space: Space;
  /** The latest point that the callback was shown, with the outcome. */
  private last?: { readonly values: Float64Array; readonly isAccepted: boolean };

  /** `stored` are the constraints of a checkpoint. */
  constructor(
    private readonly callback: NonNullable<SolveOptions["lazy"]>,
    private readonly definition: Definition,
    private readonly compilation: Compilation,
    stored: readonly string[] = [],
  ) {
    this.space = spaceOf(definition.variables);
    this.keep(stored);
  }

  get statements(): Statement[] {
    return [...this.byText.values()];
  }

  get texts(): string[] {
    return [...this.byText.keys()];
  }

  /** Notes that the model to be searched has all the constraints so far, and so enforces them. */
  markFormulated(): void {
    this.formulatedCount = this.conditions.length;
  }

  /** The search and then its trace ask about each point, and the callback must see it only once. */
  accepts(values: Float64Array): boolean {
    if (!this.last?.values.every((value, j) => value === values[j])) {
      this.last = { values: values.slice(), isAccepted: this.ask(values) };
    }
    return this.last.isAccepted;
  }

  private ask(values: Float64Array): boolean {
    if (this.failure) return false;
    try {
      const returned = this.keep(this.callback(byName(this.definition.variables, values)));
      const conditions = returned.flatMap((statement) => this.conditionsOf(statement));
      if (returned.length && !this.meets(conditions, values)) return false;
      // A row that is violated within the tolerance is as well met as any constraint of the model.
      // But an objection to a point that meets it exactly would be repeated for ever.
      if (returned.length && this.meets(conditions, values, () => 0)) {
        throw new ModelError(
          `Option lazy objected to a point, but the point meets ${show(returned[0].text)}` +
            `${returned.length > 1 ? " and the rest of what it returned" : ""}. ` +
            "Return a constraint that the point breaks, or nothing if the point is good.",
        );
      }
      // A callback need not repeat itself, and a heuristic's point may violate an earlier row.
      return this.meets(this.conditions.slice(this.formulatedCount), values);
    } catch (error) {
      this.failure = { error };
      return false;
    }
  }

  /** Reads what the callback has returned, and stores the constraints that are new. */
  private keep(returned: unknown): Statement[] {
    if (isAbsent(returned)) return [];
    if (returned instanceof Promise) {
      returned.catch(() => {});
      throw new ModelError("Option lazy must return its constraints at once, and not a promise.");
    }
    try {
      return readConstraints(returned).map((statement) => {
        if (!this.byText.has(statement.text)) {
          for (const condition of this.conditionsOf(statement)) this.conditions.push(condition);
          this.byText.set(statement.text, statement);
        }
        return this.byText.get(statement.text)!;
      });
    } catch (error) {
      throw locate(error, "Option lazy");
    }
  }

  private conditionsOf(statement: Statement): Omit<Condition, "constraint">[] {
    return finish(this.compilation.constraint(statement)).rows.flatMap(({ limits }) => limits);
  }

  /** Whether a point meets some rows, by the checker's tolerance unless another is given. */
  private meets(
    rows: readonly Omit<Condition, "constraint">[],
    values: Float64Array,
    tolerance?: VariableTolerance,
  ): boolean {
    if (!rows.length) return true;
    const formulation: Formulation = {
      ...this.space,
      nodes: this.compilation.lowering.graph.nodes,
      labels: [],
      objective: constant(0),
      conditions: rows.map((row) => ({ ...row, constraint: 0 })),
      settings: DEFAULT_SETTINGS,
    };
    return new Checker(formulation, tolerance).firstViolated(values) < 0;
  }
}
