/** Ways into the engine below the public API, and an oracle for linear programs that shares none of it. */
import { finish } from "../../lib/base/task.ts";
import { Compilation } from "../../lib/model/compiled/compilation.ts";
import { readDatum } from "../../lib/model/declarations/data.ts";
import { readJSON, readVariable } from "../../lib/model/compiled/json.ts";
import { readStatements } from "../../lib/model/statements/statement.ts";
import { ceilIn, isDiscrete } from "../../lib/problem/domain.ts";
import type { Problem, Space } from "../../lib/problem/problem.ts";
import { imageOf, type Program } from "../../lib/problem/program.ts";
import { prepareModel } from "../../lib/presolve/pipeline/pipeline.ts";
import { PRESOLVE_SOLVERS } from "../../lib/relax/kernels/presolve_solvers.ts";
import { loadHighs } from "../../lib/runtime/highs.ts";
import type { ModelJSON } from "../../mod.ts";
import { currentSettings } from "./settings.ts";

const highs = await loadHighs();

/** For a model with no definitions that is minimised. */
export function writtenOf(json: ModelJSON) {
  const { variables: entries, minimize, constraints } = readJSON(json);
  const data = new Map(
    Object.entries(json.data ?? {}).map(([name, value]) => [name, readDatum(name, value)]),
  );
  const variables = entries.map((entry, k) => readVariable(entry, k, data));
  return finish(new Compilation(variables, data).formulate(
    {
      variables,
      data,
      definitions: new Map(),
      functions: new Map(),
      maximize: false,
      objective: readStatements("objective", minimize)[0],
      constraints: constraints.flatMap(({ expr }) => readStatements("constraint", expr)),
    },
    [],
    currentSettings(),
  ));
}

export function problemOf(json: ModelJSON, isCanonical = false): Problem {
  const written = writtenOf(json);
  const request = { ...written, assumeConvex: false, relaxations: PRESOLVE_SOLVERS };
  return finish(
    prepareModel(written.formulation, { ...request, keeps: isCanonical ? "optimum" : "points" }),
  ).problem;
}

/** Every choice of the discrete variables, with NaN for the others. */
export function choicesOf({ domains, lower, upper }: Space): number[][] {
  return domains.reduce<number[][]>((choices, domain, j) => {
    const values = isDiscrete(domain) ? [lower[j]] : [NaN];
    while (values.at(-1)! < upper[j]) values.push(ceilIn(domain, values.at(-1)!, true));
    return choices.flatMap((choice) => values.map((value) => [...choice, value]));
  }, [[]]);
}

/** A program's bounds with the discrete variables at a choice, or nothing if it has ruled that choice out. */
export function boxAt(program: Program, { domains }: Problem, choice: number[]) {
  const [lower, upper] = [program.lower.slice(), program.upper.slice()];
  const isKept = choice.every((value, j) => {
    if (!isDiscrete(domains[j])) return true;
    const { ids: [column], coefficients: [weight], constant } = imageOf(program, j);
    if (column === undefined) return constant === value;
    const own = (value - constant) / weight;
    if (own < lower[column] || own > upper[column]) return false;
    lower[column] = upper[column] = own;
    return true;
  });
  return isKept ? { lower, upper } : undefined;
}

/** Lends a function that minimises any costs over a program's rows and a box, by highs. Infinity if there is no point. */
export function withOracle<T>(
  { rows, cost }: Program,
  work: (
    least: (costs: Float64Array, box: { lower: Float64Array; upper: Float64Array }) => number,
  ) => T,
): T {
  return highs.withModel((lp) => {
    lp.options.set({ output_flag: false, presolve: "off" });
    // One column more, since highs takes no empty model.
    lp.addVars(new Float64Array(cost.length + 1), new Float64Array(cost.length + 1));
    for (const { ids, coefficients, lower, upper } of rows) {
      lp.addRow(lower, upper, { indices: [...ids], values: [...coefficients] });
    }
    const all = { kind: "range", from: 0, to: cost.length } as const;
    return work((costs, { lower, upper }) => {
      lp.changeColsCost(all, Float64Array.of(...costs, 0));
      lp.changeColsBounds(all, Float64Array.of(...lower, 0), Float64Array.of(...upper, 0));
      const { optimal, infeasible } = highs.constants.modelStatus;
      const { modelStatus } = lp.run();
      return modelStatus === optimal
        ? lp.getObjectiveValue()
        : modelStatus === infeasible
        ? Infinity
        : -Infinity;
    });
  });
}
