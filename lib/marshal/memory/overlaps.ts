// Finds the buffers that share bytes.

export function overlap(a: Uint8Array, b: Uint8Array): boolean {
  return a.buffer === b.buffer && a.byteOffset < b.byteOffset + b.length && b.byteOffset < a.byteOffset + a.length;
}

export function contains(outer: Uint8Array, inner: Uint8Array): boolean {
  return outer.byteOffset <= inner.byteOffset && inner.byteOffset + inner.length <= outer.byteOffset + outer.length;
}

/** For each group of views that overlap, one view that covers them all. */
export function spansOver(views: Uint8Array[]): Uint8Array[] {
  if (!views.some((a, index) => views.some((b, other) => other < index && overlap(a, b)))) return [];
  const groups: Uint8Array[][] = [];
  for (const bytes of views.sort((a, b) => a.byteOffset - b.byteOffset)) {
    const group = groups.find((members) => members.some((member) => overlap(member, bytes)));
    if (group) group.push(bytes);
    else groups.push([bytes]);
  }
  return groups
    .filter((members) => members.length > 1)
    .map((members) => {
      const [{ buffer, byteOffset }] = members;
      const end = Math.max(...members.map((member) => member.byteOffset + member.length));
      return new Uint8Array(buffer, byteOffset, end - byteOffset);
    });
}
