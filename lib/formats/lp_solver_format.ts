import { ModelError, show, suggest } from "../expr/error.ts";
import { linearText, rangeText } from "./linear_text.ts";
import type { ModelJSON, VariableJSON } from "./model_json.ts";
import { isRecord, readFinite, readRecord } from "./validate.ts";

const PLACE = "javascript-lp-solver model";
const KEYS = [
  "name",
  "optimize",
  "opType",
  "constraints",
  "variables",
  "ints",
  "binaries",
  "unrestricted",
  "options",
];
/** These steer that library's search, and say nothing about the model or its answer. */
const HARMLESS_OPTIONS = [
  "presolve",
  "exitOnCycles",
  "useMIRCuts",
  "nodeSelection",
  "branching",
  "useIncremental",
];
const MOVED = new Map([["tolerance", "gap"], ["timeout", "timeLimit"], [
  "keep_solutions",
  "solutions",
]]);

/** Converts to model JSON. As in that library, variables are non-negative unless listed. */
export function convertLpSolverModel(input: unknown): ModelJSON {
  const source = readSupported(input, PLACE, KEYS);
  readSupported(source.options ?? {}, `${PLACE}, options`, HARMLESS_OPTIONS);
  const columns = new Map(Object.entries(readRecord(source.variables, `${PLACE}, variables`)));
  const attributes = new Map<string, [string, number][]>();
  for (const [name, column] of columns) {
    for (
      const [key, weight] of Object.entries(readRecord(column, `${PLACE}, variable ${show(name)}`))
    ) {
      if (!attributes.has(key)) attributes.set(key, []);
      attributes.get(key)!.push([
        name,
        readFinite(weight, `${PLACE}: ${show(key)} of variable ${show(name)}`),
      ]);
    }
  }
  const [ints, binaries, unrestricted] = ["ints", "binaries", "unrestricted"].map((key) => {
    const flags = readRecord(source[key] ?? {}, `${PLACE}, ${key}`);
    const stray = Object.keys(flags).find((name) => !columns.has(name));
    if (stray !== undefined) {
      throw new ModelError(`${PLACE}: ${key} lists ${show(stray)}, which is not a variable.`);
    }
    return new Set(Object.keys(flags).filter((name) => flags[name]));
  });
  const variables = Array.from(columns.keys(), (name): VariableJSON => {
    if (binaries.has(name) && !unrestricted.has(name)) return { name, type: "binary" };
    const type = ints.has(name) || binaries.has(name) ? "integer" : "continuous";
    return {
      name,
      type,
      ...!unrestricted.has(name) && { min: 0 },
      ...binaries.has(name) && { max: 1 },
    };
  });
  const [goal, sense] = readGoal(source);
  const costs = attributes.get(goal) ?? (columns.has(goal) ? [[goal, 1] as const] : undefined);
  if (!costs) {
    throw new ModelError(
      `${PLACE}: no variable has the attribute ${show(goal)} that is to be optimised.${
        suggest(goal, attributes.keys())
      }`,
    );
  }
  const constraints = Object.entries(readRecord(source.constraints ?? {}, `${PLACE}, constraints`))
    .flatMap(([name, entry]) => {
      const place = `${PLACE}, constraint ${show(name)}`;
      const { equal, min = -Infinity, max = Infinity } = readSupported(entry, place, [
        "min",
        "max",
        "equal",
      ]);
      if (name === goal) {
        throw new ModelError(
          `${place}: that library leaves the objective's own attribute out of constraints. Copy it under another name.`,
        );
      }
      const [lower, upper] = [equal ?? min, equal ?? max].map((limit, side) =>
        limit === (side ? Infinity : -Infinity) ? limit : readFinite(limit, `${place}: each limit`)
      ) as number[];
      const expr = rangeText(linearText(attributes.get(name) ?? []), lower, upper);
      return expr ? { name, expr } : [];
    });
  return {
    ...typeof source.name === "string" && { name: source.name },
    variables,
    [sense]: linearText(costs),
    constraints,
  };
}

function readSupported(input: unknown, place: string, keys: string[]): Record<string, unknown> {
  const moved = Object.keys(readRecord(input, place)).find((key) => MOVED.has(key));
  if (moved) {
    throw new ModelError(
      `${place}: the key ${show(moved)} is not supported. Pass ${MOVED.get(moved)} to solve().`,
    );
  }
  return readRecord(input, place, keys);
}

function readGoal(
  { optimize, opType = "min" }: Record<string, unknown>,
): [string, "minimize" | "maximize"] {
  const goals = isRecord(optimize) ? Object.entries(optimize) : [[optimize, opType]];
  if (goals.length !== 1 || typeof goals[0][0] !== "string") {
    throw new ModelError(`${PLACE}: optimize must name one objective, but is ${show(optimize)}.`);
  }
  const [[goal, sense]] = goals;
  if (sense !== "min" && sense !== "max") {
    throw new ModelError(`${PLACE}: opType must be "min" or "max", but is ${show(sense)}.`);
  }
  return [goal as string, sense === "min" ? "minimize" : "maximize"];
}
