// `_findfirst` and its kin, which list a folder.
import type { Stats } from 'node:fs';
import { ANSI, type Charset, WIDE } from '../../code-page';
import { systemCall, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import { refuse } from '../../kernel/errno';
import { pathAt } from '../../kernel/file-calls';
import { alignUp } from '../../../types/model';
import { giveText, Handles } from '../common';
import { attributesOf, filesThatFit, LONGEST_NAME } from '../folders';
import { SIZES_BY_ENDING } from './files';

const searchOf = (guest: Guest, handle: number): [string, Stats][] =>
  guest.state(Handles).get(handle)?.found ?? refuse('EINVAL');

function forms(charset: Charset, ending: string, [timeSize, lengthSize]: number[]): Table {
  const w = charset === WIDE ? 'w' : '';
  function storeNext(guest: Guest, found: [string, Stats][], data: number): number {
    const [name, status] = found.shift() ?? refuse('ENOENT');
    const lengthAt = alignUp(4 * timeSize, lengthSize);
    guest.memory.setU32(data, attributesOf(status));
    [status.birthtimeMs, status.atimeMs, status.mtimeMs].forEach((time, n) =>
      guest.memory.setInteger(data + (n + 1) * timeSize, timeSize, Math.floor(time / 1000)),
    );
    guest.memory.setInteger(data + lengthAt, lengthSize, status.isDirectory() ? 0 : status.size);
    giveText(guest, charset, name, data + lengthAt + lengthSize, LONGEST_NAME);
    return 0;
  }
  return {
    [`_${w}findfirst${ending}`]: systemCall((guest, pattern, data) => {
      const found = filesThatFit(guest, pathAt(guest, pattern, charset));
      storeNext(guest, found, data);
      return guest.state(Handles).add({ found });
    }),
    [`_${w}findnext${ending}`]: systemCall((guest, handle, data) => storeNext(guest, searchOf(guest, handle), data)),
  };
}

export const CRT_FIND_FILES: Table = Object.assign(
  { _findclose: systemCall((guest, handle) => (searchOf(guest, handle), guest.state(Handles).delete(handle), 0)) },
  ...[ANSI, WIDE].flatMap((charset) => Object.entries(SIZES_BY_ENDING).map((form) => forms(charset, ...form))),
);
