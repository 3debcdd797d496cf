// How a built-in Windows function says why it failed: through the thread's last error, which GetLastError reads.
import type { Guest } from '../guest';
import { TEB } from '../thread';

/** The ERROR_ constants of winerror.h. */
export const ERROR = {
  SUCCESS: 0,
  INVALID_FUNCTION: 1,
  FILE_NOT_FOUND: 2,
  PATH_NOT_FOUND: 3,
  TOO_MANY_OPEN_FILES: 4,
  ACCESS_DENIED: 5,
  INVALID_HANDLE: 6,
  NOT_ENOUGH_MEMORY: 8,
  NO_MORE_FILES: 18,
  GEN_FAILURE: 31,
  HANDLE_EOF: 38,
  NOT_SUPPORTED: 50,
  FILE_EXISTS: 80,
  INVALID_PARAMETER: 87,
  BUFFER_OVERFLOW: 111,
  DISK_FULL: 112,
  INSUFFICIENT_BUFFER: 122,
  MOD_NOT_FOUND: 126,
  PROC_NOT_FOUND: 127,
  DIR_NOT_EMPTY: 145,
  ALREADY_EXISTS: 183,
  ENVVAR_NOT_FOUND: 203,
  MORE_DATA: 234,
  NO_MORE_ITEMS: 259,
  NOT_OWNER: 288,
  TOO_MANY_POSTS: 298,
  MR_MID_NOT_FOUND: 317,
  INVALID_ADDRESS: 487,
  NOACCESS: 998,
  FILE_INVALID: 1006,
  NO_TOKEN: 1008,
  KEY_DELETED: 1018,
  NO_UNICODE_TRANSLATION: 1113,
  MAPPED_ALIGNMENT: 1132,
  OLD_WIN_VERSION: 1150,
  NOT_ALL_ASSIGNED: 1300,
  UNKNOWN_REVISION: 1305,
  NO_SUCH_PRIVILEGE: 1313,
  INVALID_SID: 1337,
  ALLOTTED_SPACE_EXCEEDED: 1344,
  TIMEOUT: 1460,
  RESOURCE_NAME_NOT_FOUND: 1814,
  RESOURCE_LANG_NOT_FOUND: 1815,
} as const;

/** Sets the last error, and returns `result` for the caller to return in turn. */
export function lastError<Result>({ memory, thread }: Guest, error: number, result: Result): Result {
  memory.setU32(thread.teb + TEB.LAST_ERROR, error);
  return result;
}

export function getLastError({ memory, thread }: Guest): number {
  return memory.u32(thread.teb + TEB.LAST_ERROR);
}
