// Enhancer specs, `name[:key=value,...]` chained with "+", as the publisher writes them.

export function parseSpec(spec) {
  return spec.split(/\+(?![\d.])/).map((step) => {
    const [name, settings = ""] = step.split(":");
    return { name, values: new Map(settings.split(",").filter(Boolean).map((pair) => pair.split("="))) };
  });
}

export function formatSpec(steps) {
  const format = ({ name, values }) => {
    const settings = [...values].map((pair) => pair.join("=")).join(",");
    return settings ? `${name}:${settings}` : name;
  };
  return steps.map(format).join("+");
}
