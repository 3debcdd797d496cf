// Environment variables in Microsoft's run-time.
import { ANSI, type Charset, codecOf, textAt, WIDE } from '../../code-page';
import { constantBytes, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import type { HostFunction } from '../../host-function';
import { errorNumber } from '../../kernel/errno';
import { GuestHeap } from '../../libc/heap';
import { setVariable, variableNamed } from '../environment';

function variables(charset: Charset): Table {
  const [w, standard] = charset === WIDE ? ['w', '_w'] : ['', ''];
  const valueOf = (guest: Guest, name: number): Buffer | undefined => {
    const value = variableNamed(guest, textAt(guest, charset, name));
    return value === undefined ? undefined : codecOf(guest, charset).encode(`${value}\0`);
  };
  return {
    [`${standard}getenv`]: (guest, name) => {
      const value = valueOf(guest, name);
      return value ? constantBytes(guest, value) : 0;
    },
    [`${standard}getenv_s`]: (guest, lengthResult, buffer, room, name) => {
      const value = valueOf(guest, name) ?? Buffer.alloc(0);
      const fits = value.length <= room * charset.unit;
      guest.memory.setU32(lengthResult, value.length / charset.unit);
      if (room > 0) guest.memory.write(buffer, fits && value.length > 0 ? value : Buffer.alloc(charset.unit));
      return fits || room === 0 ? 0 : errorNumber('ERANGE', 'windows');
    },
    [`_${w}dupenv_s`]: (guest, result, lengthResult, name) => {
      const value = valueOf(guest, name);
      guest.memory.setU32(result, value ? guest.state(GuestHeap).store(value) : 0);
      return (lengthResult && guest.memory.setU32(lengthResult, (value?.length ?? 0) / charset.unit), 0);
    },
    [`_${w}putenv`]: (guest, text) => {
      const [, name, value] = /^([^=]+)=([^]*)/.exec(textAt(guest, charset, text)) ?? [];
      return name === undefined ? -1 : (setVariable(guest, name, value || undefined), 0);
    },
    [`_${w}putenv_s`]: (guest, name, value) => (
      setVariable(guest, textAt(guest, charset, name), textAt(guest, charset, value) || undefined),
      0
    ),
  } satisfies Record<string, HostFunction>;
}

export const CRT_ENVIRONMENT: Table = { ...variables(ANSI), ...variables(WIDE) };
