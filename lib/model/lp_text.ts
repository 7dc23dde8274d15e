/** Writes a model as LP text, with the names that its results give to its rows and elements. */
import { ModelError } from "../base/error.ts";
import { finish } from "../base/task.ts";
import { calleesIn } from "../expr/functions/javascript.ts";
import { nodesBelow } from "../expr/graph/graph.ts";
import { exportStages } from "../formats/lp/export.ts";
import { writeLP } from "../formats/lp/writer.ts";
import type { Compilation, Definition } from "./compiled/compilation.ts";
import { rowName } from "./solving/report.ts";

/** A constraint with no name is called `c` and its number, as its rows are: `c3[Oslo]`. */
export function lpTextOf(definition: Definition, compilation: Compilation): string {
  const { constraints, ranked = [] } = definition;
  const { formulation, wording, objectives } = finish(compilation.formulate(definition));
  const sums = [...objectives, ...formulation.conditions.map(({ sum }) => sum)];
  const [callee] = calleesIn(nodesBelow(formulation.nodes, sums));
  if (callee) {
    throw new ModelError(
      `In toLP(): the model calls the JavaScript function ${callee.name} of variables, and LP text ` +
        "holds no code. Write the function as an expression, or its values as data.",
    );
  }
  const names = constraints.map((statement, k) => {
    const name = statement.name ?? `c${k + 1}`;
    const lowered = finish(compilation.constraint(statement));
    return (row?: number): string => row === undefined ? name : rowName(name, lowered, row);
  });
  const stages = objectives.map((sum, k) => ({
    ...ranked[k - 1] ?? { within: 0, withinAbsolute: 0 },
    sum,
  }));
  return writeLP(exportStages(formulation, wording, names, stages));
}
