/** Wrangler imports these by their extension. */
declare module '*.wasm' {
  const module: WebAssembly.Module
  export default module
}

declare module '*.txt' {
  const text: string
  export default text
}
