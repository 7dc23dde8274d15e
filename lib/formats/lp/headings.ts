/**
 * The section headings of LP text. They are not reserved words: a variable or a row may have the
 * same name.
 */

/**
 * The laziness level that Gurobi may write after a heading. A number that is followed by a variable
 * on its line is a coefficient instead, and does not match.
 */
const LEVEL = String.raw`(?:[ \t]+[-+]?\d+(?=[ \t]*(?:\n|$)|[ \t]+[^\s:<>=]+[ \t]*:))?`;

/** The spellings of each section's heading. `refused` has those that cannot be honoured. */
const PATTERNS = {
  minimize: "minimi[sz]e|minimum|min",
  maximize: "maximi[sz]e|maximum|max",
  rows: String
    .raw`(?:subject[ \t]+to|such[ \t]+that)(?:[ \t]*:)?|(?:lazy[ \t]+constraints|user[ \t]+cuts)(?:[ \t]*:)?${LEVEL}|s\.t\.?|st\.?`,
  refused: String.raw`general[ \t]+constraints?|gencons|pwlobj|pwl|scenario`,
  bounds: "bounds?",
  general: "generals?|gen|integers?",
  binary: "binary|binaries|bin",
  semi: String.raw`semi(?:-|[ \t]+)?continuous|semis?`,
  sos: "sos",
  end: "end",
};

/** A kind of section. */
export type Section = keyof typeof PATTERNS;

const SECTIONS = Object.keys(PATTERNS) as Section[];
/** Matches any heading at its `lastIndex`. It has one group for each of `SECTIONS`, in order. */
export const HEADING: RegExp = new RegExp(
  String.raw`(?:${Object.values(PATTERNS).map((pattern) => `(${pattern})`).join("|")})(?!\S)`,
  "iy",
);

/** The section that a match of `HEADING` opens. */
export function sectionOf(heading: string): Section {
  HEADING.lastIndex = 0;
  return SECTIONS[HEADING.exec(heading)!.slice(1).findIndex(Boolean)];
}
