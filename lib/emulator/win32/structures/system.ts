// The structures in which Windows describes the computer, its own version, and how the process was started.
import { bytes, pointer, Structure, u16, u32, u8 } from '../../structure';

const SERVICE_PACK_NAME_LENGTH = 128;

/** SYSTEM_INFO, in sysinfoapi.h. */
export const SYSTEM_INFO = new Structure({
  wProcessorArchitecture: u16,
  wReserved: u16,
  dwPageSize: u32,
  lpMinimumApplicationAddress: pointer,
  lpMaximumApplicationAddress: pointer,
  dwActiveProcessorMask: u32,
  dwNumberOfProcessors: u32,
  dwProcessorType: u32,
  dwAllocationGranularity: u32,
  wProcessorLevel: u16,
  wProcessorRevision: u16,
});

/** OSVERSIONINFOEXA, in winnt.h. The older OSVERSIONINFOA is the same as far as `szCSDVersion`, and ends there. */
export const OSVERSIONINFOEXA = new Structure({
  dwOSVersionInfoSize: u32,
  dwMajorVersion: u32,
  dwMinorVersion: u32,
  dwBuildNumber: u32,
  dwPlatformId: u32,
  szCSDVersion: bytes(SERVICE_PACK_NAME_LENGTH),
  wServicePackMajor: u16,
  wServicePackMinor: u16,
  wSuiteMask: u16,
  wProductType: u8,
  wReserved: u8,
});

/** OSVERSIONINFOEXW, in winnt.h. */
export const OSVERSIONINFOEXW = new Structure({
  ...OSVERSIONINFOEXA.fields,
  szCSDVersion: bytes(2 * SERVICE_PACK_NAME_LENGTH),
});

/** WKSTA_INFO_100, in lmwksta.h. */
export const WKSTA_INFO_100 = new Structure({
  wki100_platform_id: u32,
  wki100_computername: pointer,
  wki100_langroup: pointer,
  wki100_ver_major: u32,
  wki100_ver_minor: u32,
});

/** STARTUPINFOA, in processthreadsapi.h. STARTUPINFOW has the same layout. */
export const STARTUPINFOA = new Structure({
  cb: u32,
  lpReserved: pointer,
  lpDesktop: pointer,
  lpTitle: pointer,
  dwX: u32,
  dwY: u32,
  dwXSize: u32,
  dwYSize: u32,
  dwXCountChars: u32,
  dwYCountChars: u32,
  dwFillAttribute: u32,
  dwFlags: u32,
  wShowWindow: u16,
  cbReserved2: u16,
  lpReserved2: pointer,
  hStdInput: pointer,
  hStdOutput: pointer,
  hStdError: pointer,
});

/** WSADATA, in winsock.h. */
export const WSADATA = new Structure({
  wVersion: u16,
  wHighVersion: u16,
  szDescription: bytes(257),
  szSystemStatus: bytes(129),
  iMaxSockets: u16,
  iMaxUdpDg: u16,
  padding: u16,
  lpVendorInfo: pointer,
});
