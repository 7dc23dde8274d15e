/** Small helpers that write linear sums and ranges as mathjs text, and make names unique. */
import { quoteName, sumText, type TextTerm } from "../expr/syntax/syntax.ts";
import { NameTable } from "./name_table.ts";

/** The terms that are not zero, as mathjs text. */
export function linearText(
  coefficients: Iterable<readonly [name: string, coefficient: number]>,
): string {
  const terms = Array.from(
    coefficients,
    ([name, coefficient]): TextTerm => [coefficient, quoteName(name)],
  );
  return sumText(terms.filter(([coefficient]) => coefficient !== 0));
}

/**
 * The constraint `lower <= body <= upper`, without its infinite sides. Undefined if both are
 * infinite.
 */
export function rangeText(body: string, lower: number, upper: number): string | undefined {
  if (lower === upper) return `${body} == ${lower}`;
  if (upper === Infinity) return lower === -Infinity ? undefined : `${body} >= ${lower}`;
  return lower === -Infinity ? `${body} <= ${upper}` : `${lower} <= ${body} <= ${upper}`;
}

/** Returns a function that makes names unique by numbering the repeats: `c`, `c_2`, `c_3`. */
export function uniqueNamer(): (wanted: string) => string {
  const taken = new NameTable();
  const lastSuffix = new Map<string, number>();
  return (wanted) => {
    let name = wanted;
    while (taken.has(name)) {
      const suffix = (lastSuffix.get(wanted) ?? 1) + 1;
      lastSuffix.set(wanted, suffix);
      name = `${wanted}_${suffix}`;
    }
    taken.add(name);
    return name;
  };
}
