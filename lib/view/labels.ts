/** Fits labels that are shown together into their room, so that no two of them look alike. */
import { charactersOf, characterStart } from "../base/error.ts";
import { extent, groupBy } from "../base/lists.ts";
import { oneLine } from "./text.ts";

/** The start or the end that several labels share is cut to no fewer characters than this. */
const MIN_SHARED_LENGTH = 12;
/** Where labels differ inside a word, up to this many of its characters are kept on each side. */
const MAX_WORD_CONTEXT = 10;
/** Labels that still look alike after this many closer looks at their differences are numbered. */
const MAX_DEPTH = 3;

/**
 * `oneLine` for each text, except that different texts never look alike. Those that would keep the
 * part in which they differ, even if that takes more than `length` characters.
 */
export function distinctLabels(texts: readonly string[], length: number): string[] {
  const different = [...new Set(texts)];
  const labels = numbered(cutApart(withShortDates(different), length, 0));
  const byText = new Map(different.map((text, k) => [text, labels[k]]));
  return texts.map((text) => byText.get(text)!);
}

/** The text of a `Date` that falls on a whole minute. The groups are its day and its time. */
const STORED_DATE = /(\d{4}-\d\d-\d\d)T(\d\d:\d\d):00\.000(?:Z|[-+]\d\d:\d\d)/g;

/**
 * Writes each stored `Date` as "2026-04-01 14:30", or if all are midnights, as "2026-04-01". If two
 * texts would then be the same, all stay as they are.
 */
export function withShortDates(texts: readonly string[]): readonly string[] {
  const areDays = texts.every((text) =>
    Array.from(text.matchAll(STORED_DATE)).every(([, , time]) => time === "00:00")
  );
  const dated = texts.map((text) => text.replace(STORED_DATE, areDays ? "$1" : "$1 $2"));
  return new Set(dated).size === new Set(texts).size ? dated : texts;
}

/** Labels with their repeats numbered, as in "Oslo (2)". A page shows any run of spaces as one. */
export function numbered(labels: readonly string[]): string[] {
  const looks = labels.map((label) => label.trim().replace(/ +/g, " "));
  const taken = new Set(looks);
  const counts = new Map<string, number>();
  return looks.map((look, k) => {
    let count = (counts.get(look) ?? 0) + 1;
    while (count > 1 && taken.has(`${look} (${count})`)) count++;
    counts.set(look, count);
    return count > 1 ? `${look} (${count})` : labels[k];
  });
}

/** Cuts texts that are all different. A group that comes out alike is cut around its differences. */
function cutApart(texts: readonly string[], length: number, depth: number): string[] {
  const labels = texts.map((text) => oneLine(text, length));
  if (depth === MAX_DEPTH) return labels;
  for (const group of groupBy([...texts.keys()], (k) => labels[k]).values()) {
    if (group.length === 1) continue;
    const alike = group.map((k) => texts[k]);
    const { start, end } = sharedEnds(alike);
    const middles = alike.map((text) => text.slice(start.length, text.length - end.length));
    const [before, after] = [start, end].map((shared) =>
      oneLine(shared, Math.max(MIN_SHARED_LENGTH, length >> 1))
    );
    cutApart(middles, length, depth + 1).forEach((middle, i) => {
      labels[group[i]] = before + middle + after;
    });
  }
  return labels;
}

/** The start and the end that all texts share, without the words in which they begin to differ. */
function sharedEnds(texts: readonly string[]): { start: string; end: string } {
  const [first] = texts;
  const [shortest] = extent(texts.map(({ length }) => length));
  const isShared = (at: number): boolean => texts.every((text) => text.at(at) === first.at(at));
  let head = 0;
  while (head < shortest && isShared(head)) head++;
  let tail = 0;
  while (head + tail < shortest && isShared(-1 - tail)) tail++;
  const wordStart = Math.max(first.lastIndexOf(" ", head - 1) + 1, head - MAX_WORD_CONTEXT);
  const tailStart = first.length - tail;
  const wordEnd = Math.min(`${first} `.indexOf(" ", tailStart), tailStart + MAX_WORD_CONTEXT);
  return {
    start: first.slice(0, characterStart(first, Math.min(wordStart, head))),
    end: first.slice(Math.max(tailStart, characterStart(first, wordEnd))),
  };
}

/** Text in which each code is one character of one column: Latin letters and common signs. */
const NARROW = /^[ -\u02ff…∞]*$/;
/** The characters that take two columns: those of East Asian scripts, and emoji. */
const WIDE =
  /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff00-\uff60\ufe0f\ud83c-\ud87f]/;

/** The columns that a text takes in a terminal. */
export function widthOf(text: string): number {
  if (NARROW.test(text)) return text.length;
  let width = 0;
  for (const { segment } of charactersOf(text)) width += WIDE.test(segment) ? 2 : 1;
  return width;
}
