import { ModelError, show } from "../expr/error.ts";
import { type Affine, isLinear, scale } from "../expr/graph/affine.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { expandQuadratic, linkedGroups, splitQuadratic } from "../expr/graph/quadratic.ts";
import { sumText, type TextTerm } from "../expr/syntax/syntax.ts";
import { finish } from "../expr/task.ts";
import { isDiscrete } from "../problem/domain.ts";
import { encodeDomain } from "../problem/lattice/encoding.ts";
import type { Wording } from "../problem/prepare/convexity.ts";
import { latticeOf, linearRow, roundRow } from "../problem/presolve/rows.ts";
import type { Formulation, LinearRow } from "../problem/problem.ts";
import { uniqueNamer } from "./linear_text.ts";

/** Readers take smaller weights for zero, and larger limits for infinity. */
const [SMALLEST, LARGEST] = [2e-12, 1e20];

interface Column {
  readonly name: string;
  readonly lower: number;
  readonly upper: number;
  readonly isInteger: boolean;
}

/** Writes CPLEX LP text. Grids and catalogues become rows over added integer variables. */
export function writeLP(
  formulation: Formulation,
  wording: Wording,
  names: readonly (string | undefined)[],
): string {
  const { domains, labels, lower, upper } = formulation;
  const nameColumn = uniqueNamer();
  const columns: Column[] = labels.map((label, j) => ({
    name: nameColumn(lpName(label)),
    lower: lower[j],
    upper: upper[j],
    isInteger: isDiscrete(domains[j]),
  }));
  const rows = formulation.conditions.map((condition): [string, LinearRow] => {
    const { sum, strict, constraint } = condition;
    const row = linearRow(sum, condition.lower, condition.upper);
    if (!isLinear(sum)) {
      throw refusal(wording.place(constraint), nonlinearPart(sum, wording, "linear"));
    }
    if (strict && !latticeOf(sum, domains)) {
      throw refusal(wording.place(constraint), "the format has no strict inequality");
    }
    return [
      names[constraint] ?? `c${constraint + 1}`,
      strict ? roundRow(row, true, domains) : row,
    ];
  });
  domains.forEach((domain, j) => {
    const encoding = isDiscrete(domain)
      ? encodeDomain(domain, j, [lower[j], upper[j]], columns.length)
      : undefined;
    if (!encoding) return;
    const { name } = columns[j] = { ...columns[j], isInteger: false };
    encoding.columns.forEach(([lower, upper], k) =>
      columns.push({ name: nameColumn(`${name}_pick${k + 1}`), lower, upper, isInteger: true })
    );
    for (const row of encoding.rows) rows.push([`${name}_values`, row]);
  });
  const nameRow = uniqueNamer();
  const integers = columns.filter((column) => column.isInteger).map((column) => column.name);
  return [
    wording.maximize ? "Maximize" : "Minimize",
    ` ${nameRow("objective")}: ${objectiveText(formulation, wording, columns)}`,
    "Subject To",
    ...rows.flatMap(([name, row]) =>
      rowTexts(name, row, columns).map((text) => ` ${nameRow(lpName(name))}: ${text}`)
    ),
    "Bounds",
    ...columns.map(({ name, lower, upper }) =>
      ` ${limitText(lower, name)} <= ${name} <= ${limitText(upper, name)}`
    ),
    ...integers.length ? ["General", ` ${integers.join(" ")}`] : [],
    "End\n",
  ].map(wrap).join("\n");
}

function refusal(place: string, cause: string): ModelError {
  return new ModelError(`LP text cannot hold ${place}: ${cause}.`);
}

function nonlinearPart({ ids }: Affine, wording: Wording, wanted: string): string {
  return `${show(wording.node(ids.find((id) => id >= FIRST_NODE)!))} is not ${wanted}`;
}

/** A name that any LP reader takes: `x[1]` becomes `x(1)`. */
function lpName(name: string): string {
  const plain = name.replace(/(?<=\d), (?=\d)/g, ",").replaceAll("[", "(").replaceAll("]", ")")
    .replace(
      /[^\p{L}\p{M}\d_().,#$@]/gu,
      "_",
    );
  const isMisread =
    /^([\d.,]|inf|nan|(min|max)(imi[sz]e|imum)?$|(st|s\.t|subject|such|bounds?|gen|generals?|integers?|bin|binary|binaries|semis?|sos|end|free|pwl|pwlobj|scenario)\.?$)/i;
  return isMisread.test(plain) ? `_${plain}` : plain;
}

function limitText(limit: number, name: string): string {
  if (!Number.isFinite(limit)) return limit > 0 ? "+inf" : "-inf";
  if (Math.abs(limit) >= LARGEST) {
    throw refusal(name, `readers take the limit ${limit} for infinity`);
  }
  return String(limit + 0);
}

function objectiveText(
  { nodes, objective }: Formulation,
  wording: Wording,
  columns: Column[],
): string {
  const { terms, rest } = splitQuadratic(nodes, scale(objective, wording.maximize ? -1 : 1));
  if (!isLinear(rest)) {
    throw refusal(wording.place(-1), nonlinearPart(rest, wording, "linear or quadratic"));
  }
  const costs = new Float64Array(columns.length);
  rest.ids.forEach((j, k) => costs[j] = rest.weights[k]);
  let { constant } = rest;
  const curved: TextTerm[] = [];
  for (const group of linkedGroups(terms, ({ left, right }) => [left.ids, right.ids])) {
    const { variables, matrix, linear, constant: part } = finish(expandQuadratic(group));
    constant += part;
    variables.forEach((i, a) => {
      costs[i] += linear[a];
      variables.slice(0, a + 1).forEach((j, b) => {
        const weight = (a === b ? 2 : 4) * matrix[a * variables.length + b];
        const size = Math.sqrt(
          Math.abs(matrix[a * variables.length + a] * matrix[b * variables.length + b]),
        );
        if (Math.abs(weight) <= 1e-15 * size) return;
        if (Math.abs(weight) < 2 * SMALLEST) {
          throw refusal(
            wording.place(-1),
            `readers take the weight ${weight / 2} for zero; scale the objective up`,
          );
        }
        curved.push([
          weight,
          a === b ? `${columns[i].name}^2` : `${columns[j].name} * ${columns[i].name}`,
        ]);
      });
    });
  }
  // Listing every variable keeps their order.
  const linear = columns.map(({ name }, j): TextTerm => [costs[j], name]).concat(
    constant ? [[constant, ""]] : [],
  );
  return sumText(linear, " ") + (curved.length ? ` + [ ${sumText(curved, " ")} ] / 2` : "");
}

/** The format has no two-sided row. A row of tiny or huge weights is scaled by a power of two. */
function rowTexts(
  name: string,
  { ids, weights, lower, upper }: LinearRow,
  columns: Column[],
): string[] {
  const sizes = weights.map(Math.abs).sort((a, b) => a - b);
  const [least = 1, most = 1] = [sizes[0], sizes.at(-1)];
  const factor = least < 1e-6 || most > 1e12 ? 2 ** -Math.round(Math.log2(least * most) / 2) : 1;
  if (least * factor < SMALLEST) {
    throw refusal(`constraint ${show(name)}`, "its weights differ too much in size");
  }
  const body = ids.length
    ? sumText(ids.map((j, k) => [factor * weights[k], columns[j].name]), " ")
    : `0 ${columns[0].name}`;
  const sides = lower === upper ? [["=", lower]] as const : [[">=", lower], ["<=", upper]] as const;
  return sides.filter(([, limit]) => Number.isFinite(limit)).map(([sign, limit]) =>
    `${body} ${sign} ${limitText(factor * limit, name)}`
  );
}

/** Some readers limit the length of a line. */
function wrap(line: string): string {
  return line.includes(":")
    ? line.replace(/(.{90,}?) (?=[-+] )/g, "$1\n   ")
    : line.replace(/(.{90,}?) (?!<=|[-+\d])/g, "$1\n ");
}
