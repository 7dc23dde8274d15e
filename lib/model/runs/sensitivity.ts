/**
 * What each constraint costs, by solving again with it loosened. Unlike a shadow price, that lets the
 * discrete values change too.
 */
import { ModelError, show } from "../../base/error.ts";
import { finish } from "../../base/task.ts";
import { asList, readRecord } from "../../formats/validate.ts";
import type { Result } from "../../problem/record/result.ts";
import type { Sensitivity } from "../../problem/record/sweep.ts";
import { withShortDates } from "../../view/labels.ts";
import { presentRecords } from "../../view/results/records_view.ts";
import { rowName } from "../solving/report.ts";
import { readAmount } from "../statements/goals.ts";
import type { LoweredConstraint, Statement } from "../statements/statement.ts";
import { Series, type Variant } from "./series.ts";

/** The rows that one name stands for: all those of some constraints, or just one. */
interface Target {
  readonly name: string;
  readonly statements: readonly Statement[];
  readonly row?: number;
}

/**
 * `given` holds `names`, `by`, and the options of each solve. `named` gives the constraints of a
 * name, and throws if there are none.
 */
export async function sensitivities(
  model: Variant,
  named: (name: unknown) => Statement[],
  given: unknown,
): Promise<Sensitivity[]> {
  const { names, by = 1, ...options } = readRecord(given, "Options of sensitivity()");
  const amount = readAmount(by, "Options of sensitivity(): by");
  const targets = names === undefined
    ? defaultTargets(model.definition.constraints)
    : (asList(names) ?? [names]).map((name) =>
      rowNamed(model, name) ?? { name: name as string, statements: named(name) }
    );
  return await Series.run(options, async (series) => {
    series.total = targets.length + 1;
    const base = await series.solve(() => model);
    const found: Sensitivity[] = [];
    for (const target of targets) {
      if (series.stoppedBy) break;
      const place = `In sensitivity(), with ${show(target.name)} loosened`;
      const result = await series.solve(() => loosened(model, target, amount), base, place);
      if (series.stoppedBy) break;
      const status = [result, base].find(({ status }) => status !== "optimal")?.status;
      found.push({ name: target.name, change: changeOf(base, result), ...status && { status } });
    }
    return presentRecords(found, `The change of the optimum, with each loosened by ${amount}`);
  });
}

/** The constraints that have names, or all if none has. */
function defaultTargets(constraints: readonly Statement[]): Target[] {
  if (!constraints.length) throw new ModelError("In sensitivity(): the model has no constraints.");
  const withNames = constraints.filter(({ name }) => name !== undefined);
  return (withNames.length ? withNames : constraints).map((statement) => ({
    name: statement.name ?? statement.text,
    statements: [statement],
  }));
}

/** The one row of an array constraint that has this name, such as `cap[Oslo]`. A date may be written as tables show it. */
function rowNamed({ definition, compilation }: Variant, name: unknown): Target | undefined {
  for (const statement of definition.constraints) {
    const own = statement.name ?? statement.text;
    if (typeof name !== "string" || !name.startsWith(`${own}[`)) continue;
    const lowered = finish(compilation.constraint(statement));
    const rowNames = lowered.rows.map((_, i) => rowName(own, lowered, i));
    const row = (rowNames.includes(name) ? rowNames : withShortDates(rowNames)).indexOf(name);
    if (row >= 0) return { name, statements: [statement], row };
  }
}

/** The model with each limit of the target's rows moved outwards. An equation becomes a band. */
function loosened({ definition, compilation }: Variant, target: Target, amount: number): Variant {
  const soft = new Map(definition.soft);
  const constraints = definition.constraints.map((statement): Statement => {
    if (!target.statements.includes(statement)) return statement;
    const original = finish(compilation.constraint(statement));
    const lowered: LoweredConstraint = {
      ...original,
      rows: original.rows.map((row, i) =>
        i !== (target.row ?? i) ? row : {
          ...row,
          limits: row.limits.map((limit) => ({
            ...limit,
            lower: limit.lower - amount,
            upper: limit.upper + amount,
          })),
        }
      ),
    };
    const { role, text, name, syntax } = statement;
    const copy = { role, text, name, syntax, lowered: () => lowered };
    if (soft.has(statement)) soft.set(copy, soft.get(statement)!);
    return copy;
  });
  return { definition: { ...definition, constraints, soft }, compilation };
}

/** A new optimum that lies within the gap of the old one is the same optimum. */
function changeOf(base: Result, { objective }: Result): number {
  const isSame = base.status === "optimal" && base.objectives.length === 1
    ? (objective - base.objective) * (objective - base.bound) <= 0
    : objective === base.objective;
  return isSame ? 0 : objective - base.objective;
}
