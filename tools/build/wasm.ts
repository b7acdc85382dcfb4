import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

/** Workers cannot compile Wasm during a request, so the binaries are staged for wrangler. */
const SOURCES = {
  cedar: new URL('cedar_wasm_bg.wasm', import.meta.resolve('@cedar-policy/cedar-wasm/web')),
  argon2: new URL(import.meta.resolve('@phi-ag/argon2/argon2.wasm')),
}

export function wasmBytes(name: keyof typeof SOURCES): Uint8Array<ArrayBuffer> {
  return readFileSync(fileURLToPath(SOURCES[name]))
}

export function wasmModule(name: keyof typeof SOURCES): WebAssembly.Module {
  return new WebAssembly.Module(wasmBytes(name))
}
