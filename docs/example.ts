/** A portfolio in whole lots. The prices, returns and risks are made up. */
import { model } from "../mod.ts";

const shares = ["Utilities", "Retail", "Banks", "Pharma", "Chips", "Mining"];
const price = [4200, 2600, 1800, 5100, 7400, 3300];
const gain = [170, 150, 130, 340, 890, 300];
const risk = [460, 470, 430, 870, 2590, 990];
const correlation = [
  [1.0, 0.2, 0.3, 0.2, 0.1, 0.1],
  [0.2, 1.0, 0.5, 0.2, 0.4, 0.3],
  [0.3, 0.5, 1.0, 0.2, 0.4, 0.4],
  [0.2, 0.2, 0.2, 1.0, 0.3, 0.1],
  [0.1, 0.4, 0.4, 0.3, 1.0, 0.3],
  [0.1, 0.3, 0.4, 0.1, 0.3, 1.0],
];

const portfolio = model();
for (const share of shares) portfolio.integer(share, { min: 0 });
const lots = `[${shares.join(", ")}]`;

console.log("Lots to buy for the least risk, with 58,000 to 60,000 spent and a gain of 4,300:\n");
console.log(
  await portfolio
    .data({ price, gain, risk, correlation })
    .minimize(`sqrt((risk .* ${lots})' * correlation * (risk .* ${lots}))`)
    .subjectTo(`58000 <= dot(price, ${lots}) <= 60000`, { name: "spent" })
    .subjectTo(`dot(gain, ${lots}) >= 4300`, { name: "expected gain" })
    .solve(),
);
