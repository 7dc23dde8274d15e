/** The headings of LP text. A variable or a row may have the same name as one. */

/** Gurobi's level of laziness. A number that a term follows on its line is that term's weight. */
const LEVEL = String.raw`(?:[ \t]+[-+]?\d+(?=[ \t]*(?:\n|$)|[ \t]+[^\s:<>=]+[ \t]*:))?`;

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

export type Section = keyof typeof PATTERNS;

const SECTIONS = Object.keys(PATTERNS) as Section[];
export const HEADING: RegExp = new RegExp(
  String.raw`(?:${Object.values(PATTERNS).map((pattern) => `(${pattern})`).join("|")})(?!\S)`,
  "iy",
);

/** The section that a match of `HEADING` opens. */
export function sectionOf(heading: string): Section {
  HEADING.lastIndex = 0;
  return SECTIONS[HEADING.exec(heading)!.slice(1).findIndex(Boolean)];
}
