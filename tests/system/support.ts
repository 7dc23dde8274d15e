import type { Notebook } from "../../notebooks/tools/jupyter.ts";
import { generate } from "../bench/families.ts";

export function notebookOf(sources: string[]): Notebook {
  const cells = sources.map((source) => ({
    cell_type: "code",
    source,
    metadata: {},
    outputs: [],
    execution_count: null,
  }));
  return { cells, metadata: {}, ...{ nbformat: 4, nbformat_minor: 4 } };
}

/** Source that imports lexcut from a place, and defines `hard`: a model that no test can finish. */
export function hardModelSource(base: string): string {
  return `import * as lexcut from "${base}mod.ts";\nconst hard = lexcut.Model.fromJSON(${
    JSON.stringify(generate("lsq", 100))
  });\n`;
}
