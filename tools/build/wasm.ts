import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

/** Neither package exports its binary in a form that wrangler can import, so they are copied. */
const SOURCES = {
  cedar: new URL('cedar_wasm_bg.wasm', import.meta.resolve('@cedar-policy/cedar-wasm/web')),
  argon2: new URL('dist/simd.wasm', import.meta.resolve('argon2id')),
}

export function wasmBytes(name: keyof typeof SOURCES): Uint8Array<ArrayBuffer> {
  return readFileSync(fileURLToPath(SOURCES[name]))
}

export function wasmModule(name: keyof typeof SOURCES): WebAssembly.Module {
  return new WebAssembly.Module(wasmBytes(name))
}
