/**
 * The public types that let TypeScript infer the shape of a result's values from a chain of
 * declarations. `0 extends 1 & T` tests whether T is `any`.
 */
import type { SymbolicNode } from "../../expr/syntax/mathjs.ts";
import type { Grid, NumberList } from "../../formats/model_json.ts";
import type { Values } from "../../problem/record/result.ts";

/** A number, or arrays of them nested as deep as the size has dimensions. */
export type Shaped<Size> = Size extends number ? number[]
  : Size extends readonly [] ? number
  : Size extends readonly [number, ...infer Rest] ? Shaped<Rest>[]
  : Values[string];

/** The values of a model with one more variable. */
export type Declared<V, Name extends string, Options> =
  & (string extends Name ? V : Name extends keyof V ? Omit<V, Name> : V)
  & {
    [K in Name]: Options extends { size: infer Size extends number | readonly number[] }
      ? Shaped<Size>
      : Options extends { over: infer Over extends string | readonly string[] }
        ? Shaped<Over extends string ? number : { [Axis in keyof Over]: number }>
      : number;
  };

/**
 * The options of a discrete variable, with the size that follows from its values if none is given.
 * An expression may give any shape, and so may lists that are nested deeper or have keys.
 */
export type SizedBy<Given, Options> = Options extends { size: unknown } | { over: unknown }
  ? Options
  : Given extends readonly (ArrayLike<number> | ReadonlySet<number>)[] ? { size: number }
  : Given extends NumberList | Grid ? Options
  : { size: number[] };

/** The declared values, or any values for a model whose declarations the compiler did not see. */
export type ValuesOf<V> = keyof V extends never ? Values : { [K in keyof V]: V[K] };

/** The same nesting, with another type for each number. */
export type Like<T, Element> = 0 extends 1 & T ? T
  : T extends readonly (infer Inner)[] ? Like<Inner, Element>[]
  : Element;

/** One mathjs node for each scalar variable, and arrays of them for each array. */
export type SymbolicGradient<V> = { [K in keyof V]: Like<V[K], SymbolicNode> };

/** A value in which `null` leaves a part out. Along a dimension with keys, a dictionary will do. */
export type Some<T> = 0 extends 1 & T ? T
  :
    | (T extends readonly (infer Inner)[]
      ? ArrayLike<Some<Inner>> | { toArray(): unknown } | { readonly [key: string]: Some<Inner> }
      : number)
    | null;

/** Some of a model's values. In an array, `null` leaves an element out. */
export type PartialValues<V> = { readonly [K in keyof V]?: Some<V[K]> };
