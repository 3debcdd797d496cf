// What a header takes for granted of whoever includes it: that <windows.h> came first, or that it is read as C++.
import type { Token } from '../source';

const OF_WINDOWS = new Set(
  'BOOL BYTE WORD DWORD LONG ULONG UINT HANDLE HWND HINSTANCE HRESULT LPSTR LPCSTR LPVOID WINAPI CALLBACK'.split(' '),
);

/** Those of `wanted` that the tokens use, and never define by a typedef or a #define. */
function usedUndefined(tokens: readonly Token[], isWanted: (name: string) => boolean): boolean {
  const [used, defined] = [new Set<string>(), new Set<string>()];
  let inTypedef = false;
  tokens.forEach(({ text }, index) => {
    inTypedef = text === 'typedef' || (inTypedef && text !== ';');
    if (!isWanted(text)) return;
    const [before, after] = [tokens[index - 1]?.text, tokens[index + 1]?.text];
    (before === 'define' || (inTypedef && (after === ';' || after === ',') && before !== '(') ? defined : used).add(
      text,
    );
  });
  return [...used].some((name) => !defined.has(name));
}

/** `tokens` are the text's own, before preprocessing. */
export function countsOnWindows(tokens: readonly Token[]): boolean {
  return usedUndefined(tokens, (name) => OF_WINDOWS.has(name));
}

/** Whether the tokens, as preprocessed for C, hold something that only C++ has. */
export function isOnlyCpp(tokens: readonly Token[], hasStdbool: boolean): boolean {
  const isCpp = ({ text }: Token, index: number): boolean =>
    (text === 'extern' && tokens[index + 1].kind === 'string') ||
    ((text === 'class' || text === 'namespace') && tokens[index + 1].kind === 'name');
  return tokens.some(isCpp) || (!hasStdbool && usedUndefined(tokens, (name) => name === 'bool'));
}
