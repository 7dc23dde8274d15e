/**
 * Hears of each verdict that the model as written refutes. A user gets a warning and a second,
 * plainer search. Tests set a listener that throws, so that the second search hides no fault.
 */
export const alarm: { listener?: (message: string) => void } = {};
