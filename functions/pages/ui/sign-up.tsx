import type { VNode } from 'preact'
import { Field, IdentifierField, PasswordField } from './fields.tsx'
import { type Fields, Form, onSuccess } from './form.tsx'
import { Step } from './layout.tsx'
import { auth, linkTo, settings } from './page.ts'
import type { Begin } from './sign-in.tsx'
import { t } from './text.ts'

export function SignUp({ onBegun }: { onBegun: Begin }): VNode {
  const submit = ({ identifier = '', password = '', name }: Fields) =>
    onSuccess(auth.signup({ identifier, password, name: name?.trim() || undefined }), onBegun)

  return (
    <Step
      title={t('signUp.title')}
      lead={t(settings.allowsSignup ? 'signIn.lead' : 'signUp.closed')}
    >
      {settings.allowsSignup && (
        <Form label={t('signUp.submit')} submit={submit}>
          <Field
            label={t('field.name')}
            name="name"
            autocomplete="name"
            maxLength={256}
            isOptional
          />
          <IdentifierField />
          <PasswordField isNew />
        </Form>
      )}
      <p class="footer">
        {t('signUp.hasAccount')} <a href={linkTo('sign-in')}>{t('signIn.title')}</a>
      </p>
    </Step>
  )
}
