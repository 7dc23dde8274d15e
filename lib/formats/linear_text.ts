import { quoteName, sumText, type TextTerm } from "../expr/syntax/syntax.ts";
import { NameTable } from "./name_table.ts";

/** The terms that are not zero, as mathjs text. */
export function linearText(
  coefficients: Iterable<readonly [name: string, weight: number]>,
): string {
  const terms = Array.from(coefficients, ([name, weight]): TextTerm => [weight, quoteName(name)]);
  return sumText(terms.filter(([weight]) => weight !== 0));
}

/** Nothing if neither limit is finite. */
export function rangeText(body: string, lower: number, upper: number): string | undefined {
  if (lower === upper) return `${body} == ${lower}`;
  if (upper === Infinity) return lower === -Infinity ? undefined : `${body} >= ${lower}`;
  return lower === -Infinity ? `${body} <= ${upper}` : `${lower} <= ${body} <= ${upper}`;
}

/** Gives names that are not yet taken, by numbering the repeats. */
export function uniqueNamer(): (wanted: string) => string {
  const taken = new NameTable();
  const repeats = new Map<string, number>();
  return (wanted) => {
    for (let name = wanted;; name = `${wanted}_${repeats.get(wanted)}`) {
      if (taken.size === taken.add(name)) return name;
      repeats.set(wanted, (repeats.get(wanted) ?? 1) + 1);
    }
  };
}
