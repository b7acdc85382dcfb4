import { defineConfig } from 'vite'

const doorward = process.env.DOORWARD_URL ?? 'http://localhost:8787'

export default defineConfig({
  clearScreen: false,
  define: { DOORWARD_URL: JSON.stringify(doorward) },
  resolve: { tsconfigPaths: true },
  // Doorward is called across origins. The documents API is on the app's own, as it would be deployed.
  server: { port: 5173, strictPort: true, proxy: { '/api': doorward } },
})
