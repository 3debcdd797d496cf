/** iconv-lite, which converts to and from code pages such as GBK. It is slow to load, and most programs never need it. */
export function iconv(): typeof import('iconv-lite') {
  return require('iconv-lite');
}
