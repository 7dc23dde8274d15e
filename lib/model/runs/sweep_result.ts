/** Gives the runs of a sweep their table and their display. */
import { withShortStacks } from "../../base/short_stacks.ts";
import type { Sweep } from "../../problem/record/sweep.ts";
import { addHidden } from "../../view/display.ts";
import { presentRecords } from "../../view/results/records_view.ts";
import { presentSweep } from "../../view/results/sweep_view.ts";
import { namedExpressions, unusedName } from "../solving/tables.ts";

/** `isFront` says that the runs' `changes` are the two objectives. */
export function sweepOf({ datum, runs, stoppedBy }: Omit<Sweep, "table">, isFront = false): Sweep {
  const table: Sweep["table"] = (expressions = []) => {
    const named = namedExpressions(expressions);
    return presentRecords(runs.map(({ changes, result }) => {
      const own = new Map<string, unknown>([
        ["status", result.status],
        ["objective", result.objective],
      ]);
      const cells = new Map(
        Object.entries(changes).map(([name, value]) => [unusedName(name, own), value]),
      );
      for (const [name, value] of own) cells.set(name, value);
      for (const [name, expr] of named) {
        const value = result.objectives.length ? result.value(expr as string) : null;
        // A swept datum that is asked for keeps its one column.
        if (name !== expr || !Object.hasOwn(changes, name)) {
          cells.set(unusedName(name, cells), value);
        }
      }
      return Object.fromEntries(cells);
    }));
  };
  const facts = { datum, runs, ...stoppedBy && { stoppedBy } };
  return presentSweep(addHidden(facts, withShortStacks({ table })), isFront);
}
