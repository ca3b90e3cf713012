// Writing the numbers in a diagram of states.

const RAISED = Object.fromEntries([..."-0123456789"].map((digit, i) => [digit, "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"[i]]));

function withPowerOfTen(value, digits) {
  const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
  return `${mantissa}×10${[...String(Number(exponent))].map((digit) => RAISED[digit]).join("")}`;
}

// Write a count in full, and any other number to four digits, which is enough to tell neighbouring rates apart.
export function number(value) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size >= 1e9 || (size > 0 && size < 1e-3)) return withPowerOfTen(value, 3).replace("-", "−");
  const digits = size >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return (value || 0).toLocaleString("en-US", digits).replace("-", "−");
}

// Write a probability in per cent.
export function chance(p) {
  if (!Number.isFinite(p)) return "–";
  if (p > 0 && p < 1e-6) return "< 0.0001 %";
  return `${Number((100 * p).toPrecision(p < 1e-3 ? 2 : 3))} %`;
}

// Write a count that differs from the named one, such as "n − 1".
export function shifted(name, by) {
  return by ? `${name} ${by > 0 ? "+" : "−"} ${number(Math.abs(by))}` : name;
}
