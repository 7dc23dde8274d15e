import type { Table } from "../expr/values/entries.ts";
import { isTensor, type Value } from "../expr/values/tensor.ts";
import { fingerprint } from "../solver/checkpoint/fingerprint.ts";
import type { Definition } from "./compilation.ts";
import { entryToJSON } from "./declarations/data.ts";

/** Stored checkpoints hold this, so it must stay the same for the same model in every release. */
export function identify(
  { variables, data, definitions, objective, maximize, constraints, ranked = [], soft, isRelaxed }:
    Definition,
  version: number,
): string {
  return fingerprint([
    variables.map((
      { json: { name, type, size, min, max, values, fixed } },
    ) => [name, type, size, min, max, values, fixed]),
    [...data.keys()].sort().map((name) => {
      const value = data.get(name)!;
      if (version > 2) return [name, JSON.stringify(entryToJSON(value, version))];
      const numbers = value as Value;
      return isTensor(numbers) ? [name, numbers.shape, numbers.items] : [name, numbers.constant];
    }),
    maximize ? "maximize" : "minimize",
    objective?.text,
    constraints.map(({ text }) => text),
    ...version === 1 ? [] : [
      Array.from(definitions, ([name, { text }]) => [name, text]).sort(),
      Array.from(data, ([name, value]) => [name, ...(value as Table).columns?.keys() ?? []])
        .sort(),
      // Deep lists are past the depth that a fingerprint looks at.
      variables.map((
        { json, lower, upper, fixed },
      ) => [lower, upper, fixed, ...json.orZero ? [true] : []]),
    ],
    ...version < 3 ? [] : [JSON.stringify([
      variables.map(({ json }) => [json.over, json.labels, json.min, json.max]),
      ranked.map((rank) => [rank.statement.text, rank.maximize, rank.within, rank.withinAbsolute]),
      constraints.map((statement) => soft?.get(statement)).map((own) => [own?.penalty, own?.stage]),
    ])],
    ...isRelaxed ? ["relaxed"] : [],
  ]);
}
