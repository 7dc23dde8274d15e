import { Model, model } from "../../mod.ts";

/** The example of Chervak's article. */
export function article() {
  return model()
    .integer("x1", { min: 0 })
    .integer("x2", { min: 0 })
    .minimize("4*(x1 - 4)^2 + 6*(x2 + 2)^2")
    .subjectTo("2*x1 + 3*x2 <= 18")
    .subjectTo("2*x1 + x2 <= 13", { name: "labour" });
}

/** From "x:integer 0 9; y:continuous": each variable's name, type, min and max. */
export function modelOf(variables: string, objective: string, ...constraints: string[]) {
  const result = new Model<Record<string, number>>();
  for (const entry of variables.split("; ")) {
    const [name, type, min, max] = entry.split(/[: ]/);
    if (type === "binary") result.binary(name);
    else {result[type as "integer"](name, {
        min: Number(min ?? -Infinity),
        max: Number(max ?? Infinity),
      });}
  }
  constraints.forEach((text) => result.subjectTo(text));
  return result.minimize(objective);
}
