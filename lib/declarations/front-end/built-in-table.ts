// A language's simple types, as a table of their names and their spellings in C.

export function spellings(rows: Readonly<Record<string, string>>, anyCase: boolean): Map<string, string> {
  const entries = Object.entries(rows).flatMap(([spelling, names]) =>
    names.split(/\s+/).map((name) => [name, spelling] as const),
  );
  return new Map(entries.map(([name, spelling]) => [anyCase ? name.toLowerCase() : name, spelling]));
}
