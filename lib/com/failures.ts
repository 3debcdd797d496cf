// Turns a failing HRESULT into an error that says what went wrong, and what to do about it.
import { HResultError, SymbolError, type ForeignFunction, type Library } from '../index';
import { HRESULT } from './constants';

/** What is known of a failure besides its HRESULT. */
export interface Failure {
  /** The server's own words, and its name for itself. */
  readonly description?: string;
  readonly source?: string;
  /** Our words, where we know more than the HRESULT says. */
  readonly reason?: string;
  /** The server's code was making an object, which is when a control makes its windows. */
  readonly isCreation?: boolean;
}

/** What this file needs of a Session. */
interface Surroundings {
  readonly lib: Library;
  readonly busyTimeout: number;
  func(dll: string, prototype: string): ForeignFunction;
}

/** The server has not started on the call, so it can be made again. */
const BUSY: readonly number[] = [
  HRESULT.RPC_E_CALL_REJECTED,
  HRESULT.RPC_E_SERVERCALL_RETRYLATER,
  HRESULT.RPC_E_SERVERCALL_REJECTED,
  HRESULT.VBA_E_IGNORE,
];

const GONE: readonly number[] = [
  HRESULT.RPC_E_SERVER_DIED,
  HRESULT.RPC_E_SERVER_DIED_DNE,
  HRESULT.RPC_E_DISCONNECTED,
  HRESULT.CO_E_OBJNOTCONNECTED,
  HRESULT.RPC_S_SERVER_UNAVAILABLE,
  HRESULT.RPC_S_CALL_FAILED,
];

/** How the methods of ATL, MFC and Visual Basic fail when they cannot make a window. */
const MAY_MEAN_NO_WINDOW: readonly number[] = [
  HRESULT.E_FAIL,
  HRESULT.E_UNEXPECTED,
  HRESULT.E_OUTOFMEMORY,
  HRESULT.CTL_E_OUTOFMEMORY,
  HRESULT.ERROR_INVALID_WINDOW_HANDLE,
];

const NO_DISPATCH = 'The object has no Automation interface. Declare its own interfaces, and use lib.object.';
const NO_MONIKER = "That is neither a file that can be opened, nor a moniker such as 'winmgmts:' that a server knows.";

/** What to tell the user when the server itself gives no description. */
const REASONS: Readonly<Record<number, string>> = {
  [HRESULT.E_NOTIMPL]: 'It is not implemented.',
  [HRESULT.E_NOINTERFACE]:
    'An object lacks an interface that is needed, or it is not registered for use across processes.',
  [HRESULT.DISP_E_MEMBERNOTFOUND]: 'The member does not allow this: it may be read-only.',
  [HRESULT.DISP_E_PARAMNOTFOUND]: 'An argument is missing.',
  [HRESULT.DISP_E_TYPEMISMATCH]: 'An argument has the wrong type.',
  [HRESULT.DISP_E_NONAMEDARGS]: 'The object takes no named arguments. Give them in order.',
  [HRESULT.DISP_E_OVERFLOW]: 'An argument is out of range.',
  [HRESULT.DISP_E_BADINDEX]: 'There is no such index.',
  [HRESULT.DISP_E_BADPARAMCOUNT]: 'The number of arguments is wrong.',
  [HRESULT.DISP_E_PARAMNOTOPTIONAL]: 'An argument is missing.',
  [HRESULT.TYPE_E_LIBNOTREGISTERED]: 'The server needs a type library that is not registered.',
  [HRESULT.TYPE_E_CANTLOADLIBRARY]: 'The file has no type library.',
  [HRESULT.STG_E_FILENOTFOUND]: 'There is no such file.',
  [HRESULT.CLASS_E_CLASSNOTAVAILABLE]: 'The file does not have that class.',
  [HRESULT.CLASS_E_NOTLICENSED]:
    "The class is not licensed for use on this computer. If its vendor gave you a run-time key, pass that as 'license'.",
  [HRESULT.REGDB_E_CLASSNOTREG]: "The class is not registered for this architecture. Pass the server's path as 'file'.",
  [HRESULT.MK_E_UNAVAILABLE]:
    'No such object is running. It is found only by a program of the same user, with the same privileges.',
  [HRESULT.MK_E_SYNTAX]: NO_MONIKER,
  [HRESULT.MK_E_NOOBJECT]: 'There is no such object.',
  [HRESULT.MK_E_INVALIDEXTENSION]: 'No server is registered for that kind of file.',
  [HRESULT.MK_E_CANTOPENFILE]: NO_MONIKER,
  [HRESULT.CO_E_CLASSSTRING]: "No class is registered by that name. Pass the server's path as 'file'.",
  [HRESULT.E_INVALIDARG]: 'An argument is not valid.',
};

const NO_DISPLAY_ADVICE =
  'The cause may be that Wine has no display here, so that the server cannot make a window, not even a hidden one. ' +
  'Run under xvfb-run, or give the Wine prefix a display that shows nothing, and let Wine end before you try again: ' +
  "wine reg add 'HKCU\\Software\\Wine\\Drivers' /v Graphics /d null /f";

export const isBusy = (hresult: number): boolean => BUSY.includes(hresult >>> 0);

/** Whether the failure says nothing of the call itself, because no server answered it. */
export const isOutOfReach = (hresult: number): boolean => isBusy(hresult) || GONE.includes(hresult >>> 0);

/** Whether `error` is an HResultError with one of these codes. */
export function hasCode(error: unknown, codes: readonly number[]): boolean {
  return error instanceof HResultError && codes.includes(error.hresult);
}

/** Gives undefined if the server refuses something that `read` asks of it. */
export function unlessRefused<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof HResultError && !isOutOfReach(error.hresult)) return undefined;
    throw error;
  }
}

export function failure(session: Surroundings, action: string, hresult: number, details: Failure = {}): HResultError {
  const code = hresult >>> 0;
  const { description, source, isCreation } = details;
  const lacksDispatch = isCreation && code === HRESULT.E_NOINTERFACE;
  const reason = details.reason ?? (lacksDispatch ? NO_DISPATCH : reasonFor(code, session));

  const mayNeedWindow = MAY_MEAN_NO_WINDOW.includes(code) || (isCreation && reason === undefined);
  const advice = mayNeedWindow && lacksDisplay(session) ? NO_DISPLAY_ADVICE : undefined;
  const text = [description || reason, advice].filter(Boolean).join(' ');

  const error = new HResultError(action, code, text || undefined);
  return description === undefined ? error : Object.assign(error, { description, source });
}

function reasonFor(code: number, { busyTimeout }: Surroundings): string | undefined {
  if (GONE.includes(code)) return 'The server has ended, or has closed this object.';
  if (!BUSY.includes(code)) return REASONS[code];
  return (
    `The server is busy, and refused the call for ${busyTimeout} ms. It may be showing a dialog, or its user may be ` +
    "editing something. The option 'busyTimeout' says how long to keep trying."
  );
}

/** Whether this is Wine, and it refuses to make a window. */
function lacksDisplay(session: Surroundings): boolean {
  if (session.lib.machine.backend === 'emulated') return false;
  try {
    session.func('ntdll', 'const char *wine_get_version(void)');
  } catch (error) {
    if (error instanceof SymbolError) return false;
    throw error;
  }

  const create = session.func(
    'user32',
    'void *__stdcall CreateWindowExW(DWORD, LPCWSTR, LPCWSTR, DWORD, int, int, int, int, void *, void *, void *, void *)',
  );
  const window = create(0, 'STATIC', '', 0, 0, 0, 0, 0, null, null, null, null);
  if (window) session.func('user32', 'BOOL __stdcall DestroyWindow(void *)')(window);
  return window === null;
}
