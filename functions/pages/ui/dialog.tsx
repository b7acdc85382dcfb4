import { render, type VNode } from 'preact'
import { t } from './text.ts'

/** Shows a modal dialog until its content calls `done`. Cancelling it gives `false`. */
export function inDialog(content: (done: () => void) => VNode): Promise<boolean> {
  const dialog = document.body.appendChild(document.createElement('dialog'))
  dialog.className = 'card'
  // Recovery codes are shown once, and any request in flight may be bringing some.
  const mustStay = (): boolean => !!dialog.querySelector('.codes, [aria-busy="true"]')
  dialog.addEventListener('cancel', (event) => mustStay() && event.preventDefault())
  dialog.showModal()
  render(
    <>
      {content(() => dialog.close('done'))}
      <button type="button" class="link cancel" onClick={() => mustStay() || dialog.close()}>
        {t('cancel')}
      </button>
    </>,
    dialog,
  )
  return new Promise((resolve) => {
    dialog.onclose = () => {
      render(null, dialog)
      dialog.remove()
      resolve(dialog.returnValue === 'done')
    }
  })
}
