/** A dictionary has no order, so beside an array its entries go by key. */
import { ModelError, show } from "../../base/error.ts";
import type { Axes, Axis } from "./axis.ts";
import { showKey } from "./keys.ts";
import { holdsVariables, isTensor, rearranged, sizeOf, type Tensor, type Value } from "./tensor.ts";

function isLoose(axis: Axis | undefined): axis is Axis {
  return axis?.kind === "dictionary";
}

/** The array with each of its dictionaries' keys in the order of the axis given for that dimension. */
export function inOrderOf(tensor: Tensor, wanted: Axes): Tensor {
  return (tensor.axes ?? []).reduce((own: Tensor, axis, k) => {
    const other = wanted[k];
    if (!isLoose(axis) || !other || other === axis) return own;
    if (!other.parts) throw unpaired(axis);
    const from = Array.from({ length: other.length }, (_, at) => axis.require(other.keyAt(at)));
    const [inner, length] = [sizeOf(own.shape.slice(k + 1)), from.length];
    const moved = rearranged(own, own.shape.with(k, length), (at) => {
      const line = Math.floor(at / inner);
      return (Math.floor(line / length) * axis.length + from[line % length]) * inner + at % inner;
    });
    return { ...moved, axes: own.axes!.with(k, other) };
  }, tensor);
}

/**
 * Puts dictionaries in the order of the arrays that they are paired with: by their last dimensions, or
 * in a matrix product by the inner ones. `onSpare` hears of a key that is left out.
 */
export function aligned(
  values: Value[],
  isProduct = false,
  onSpare?: (doubt: string) => void,
): Value[] {
  if (!values.some((value) => (value as Tensor).axes?.some(isLoose))) return values;
  const tensors = values.filter(isTensor);
  const isInner = isProduct && tensors.length === 2;
  /** The dimension of one array that meets dimension `k` of the one at `place`, or -1. */
  const facing = (other: Tensor, own: Tensor, place: number, k: number): number => {
    if (!isInner) return k + other.shape.length - own.shape.length;
    const inner = (first: boolean, { shape }: Tensor) => first ? shape.length - 1 : 0;
    return k === inner(place === 0, own) ? inner((place === 0) === (other === own), other) : -1;
  };
  return values.map((own, place) => {
    if (!isTensor(own) || !own.axes) return own;
    const wanted = own.axes.map((axis, k) => {
      if (!isLoose(axis)) return undefined;
      const met = tensors.flatMap((other) => {
        const at = facing(other, own, place, k);
        return at < 0 || (other.shape[at] === 1 && !other.axes?.[at]) ? [] : [other.axes?.[at]];
      });
      const partner = met.find((other) => other && !isLoose(other)) ?? met[0];
      if (met.includes(undefined) && !(partner && !isLoose(partner))) throw unpaired(axis);
      if (met.length === 1 && !holdsVariables(own) && values.some(holdsVariables)) {
        throw new ModelError(
          `the dictionary ${show(axis.name)} is deeper than it is used: a key such as ${
            showKey(axis.keyAt(0))
          } is still missing.`,
        );
      }
      if (partner?.parts && partner.length < axis.length) {
        const spare = axis.keys[0].find((key) => partner.find([key]) < 0);
        onSpare?.(
          `the key ${show(spare)} of ${show(axis.name)} is not in ${
            show(partner.name)
          }, so it has no row`,
        );
      }
      return partner;
    });
    return inOrderOf(own, wanted);
  });
}

function unpaired({ name }: Axis): ModelError {
  return new ModelError(
    `the dictionary ${show(name)} goes by key, but is paired with an array that has none. ` +
      `Declare that array over a list, or write ${name}[keys] to give the order.`,
  );
}
