// What the bundler tests bundle: the main job, a code page, a callback, the decoder and an error's text.
import callconv, { load } from 'callconv';

const zlib = load('libz.so.1', { arch: 'ia32' });
const signature = '(void *to, unsigned long *size, const void *from, unsigned long length)';
const original = Buffer.alloc(1 << 16, 'All work and no play. ');
const [packed, restored, size] = [Buffer.alloc(1 << 16), Buffer.alloc(1 << 16), [1 << 16]];
zlib.func(`int compress${signature}`)(packed, size, original, original.length);
zlib.func(`int uncompress${signature}`)(restored, [restored.length], packed, size[0]);

const libc = callconv.load('libc.so.6', { arch: 'ia32', encoding: 'gbk' });
libc.declare('#define SIZE 4\ntypedef int Compare(const int *, const int *);');
const numbers = Int32Array.of(3, 1, 2);
const compare = (a, b) => libc.read(a, 'int') - libc.read(b, 'int');
libc.func('void qsort(void *, size_t, size_t, Compare *)')(numbers, 3, libc.constants.SIZE, compare);

let complaint;
try {
  load('libz.so.1', { encodng: 'gbk' });
} catch (error) {
  complaint = error.message;
}

const gbkBytes = libc.func('size_t strlen(const char *)')('你好');
const whole = restored.equals(original) && zlib.examine('compressBound').stackBytesRead === 4;
console.log(JSON.stringify({ backend: zlib.machine.backend, whole, sorted: [...numbers], gbkBytes, complaint }));
