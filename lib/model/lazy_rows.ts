import { locate, ModelError, show } from "../base/error.ts";
import { finish } from "../base/task.ts";
import type { Play } from "../expr/calculus/logic_tape.ts";
import { constant } from "../expr/graph/affine.ts";
import { Checker } from "../proof/checker.ts";
import type { Condition, Space } from "../problem/problem.ts";
import { DEFAULT_SETTINGS } from "../settings/settings.ts";
import type { LazyRows } from "../solver/rounds/lazy.ts";
import { byName, type Compilation, type Definition } from "./compilation.ts";
import { spaceOf } from "./declarations/variables.ts";
import type { SolveOptions } from "./options.ts";
import { readConstraints, type Statement } from "./statements/statement.ts";

/** The option `lazy`: asks the user's callback, and reads the constraints that it returns. */
export class LazyConstraints implements LazyRows {
  readonly statements: Statement[] = [];
  readonly conditions: Omit<Condition, "constraint">[] = [];
  /** Set once the callback has failed. No point passes from then on, and the solve must end with this. */
  failure?: { readonly error: unknown };
  private readonly known = new Map<string, Statement>();
  private readonly space: Space;
  private last?: { readonly values: Float64Array; readonly passes: boolean };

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

  get texts(): string[] {
    return this.statements.map(({ text }) => text);
  }

  /** The search and then its trace ask about each point, and the callback must see it only once. */
  passes(values: Float64Array): boolean {
    if (!this.last?.values.every((value, j) => value === values[j])) {
      this.last = { values: values.slice(), passes: this.ask(values) };
    }
    return this.last.passes;
  }

  private ask(values: Float64Array): boolean {
    if (this.failure) return false;
    try {
      const returned = this.keep(this.callback(byName(this.definition.variables, values)));
      if (!returned.length) return true;
      if (!this.meets(returned, values)) return false;
      // A row that is broken within the tolerance is as well met as any constraint of the model.
      if (!this.meets(returned, values, () => 0)) return true;
      throw new ModelError(
        `Option lazy objected to a point, but the point meets ${show(returned[0].text)}` +
          `${returned.length > 1 ? " and the rest of what it returned" : ""}. ` +
          "Return a constraint that the point breaks, or nothing if the point is good.",
      );
    } catch (error) {
      this.failure = { error };
      return false;
    }
  }

  private keep(returned: unknown): Statement[] {
    if (returned === undefined || returned === null) return [];
    if (returned instanceof Promise) {
      returned.catch(() => {});
      throw new ModelError("Option lazy must return its constraints at once, and not a promise.");
    }
    try {
      return readConstraints(returned).map((statement) => {
        if (!this.known.has(statement.text)) {
          const { rows } = finish(this.compilation.constraint(statement));
          for (const { limits } of rows) this.conditions.push(...limits);
          this.known.set(statement.text, statement);
          this.statements.push(statement);
        }
        return this.known.get(statement.text)!;
      });
    } catch (error) {
      throw locate(error, "Option lazy");
    }
  }

  private meets(statements: readonly Statement[], values: Float64Array, play?: Play): boolean {
    const { compilation, space } = this;
    const conditions = statements.flatMap((statement) =>
      finish(compilation.constraint(statement)).rows
    )
      .flatMap(({ limits }) => limits.map((limit) => ({ ...limit, constraint: 0 })));
    const { nodes } = compilation.lowering.graph;
    const rows = { ...space, nodes, labels: [], objective: constant(0), conditions };
    return new Checker({ ...rows, settings: DEFAULT_SETTINGS }, play).firstBroken(values) < 0;
  }
}
