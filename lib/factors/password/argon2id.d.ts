/** The package's synchronous core. Its entry point compiles Wasm, which Workers forbid. */
declare module 'argon2id/lib/argon2id.js' {
  import type { Argon2idParams } from 'argon2id/lib/setup.js'

  export default function argon2id(
    params: Argon2idParams,
    wasm: { memory: WebAssembly.Memory; instance: WebAssembly.Instance },
  ): Uint8Array
}
