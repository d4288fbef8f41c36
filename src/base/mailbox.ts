const LOCAL_PART = /^[\w!#$%&'*+/=?^`{|}~-]+(\.[\w!#$%&'*+/=?^`{|}~-]+)*$/;
const DOMAIN = /^[a-z0-9][a-z0-9-]*(\.[a-z0-9][a-z0-9-]*)*$/i;

/** Whether `text` is exactly one plain ASCII address, safe in a header and in an SMTP command. */
export function isMailbox(text: string): boolean {
  if (text.length > 254) return false;
  const [local = '', domain = '', extra] = text.split('@');
  // A mail system may take a leading | or / for a program or a file.
  return extra === undefined && !/^[|/]/.test(local) && LOCAL_PART.test(local) && DOMAIN.test(domain);
}
