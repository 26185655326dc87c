-- check
SELECT EXISTS (
  SELECT FROM active a, document d
  WHERE a.usr = :user AND @a AND d.id = :record AND @d
    AND (d.account = 2147483647 OR EXISTS (
      SELECT FROM user_account u
      WHERE u.usr = :user AND @u AND u.account IN (d.account, d.department) AND u.rights > :action OFFSET 0))
    AND EXISTS (
      SELECT FROM user_role r, role_rights s
      WHERE r.usr = :user AND @r AND s.role = r.role AND s.class = d.class AND @s AND s.rights > :action OFFSET 0));

-- what
WITH classes AS MATERIALIZED (
  SELECT DISTINCT s.class FROM active a, user_role r, role_rights s
  WHERE a.usr = :user AND @a AND r.usr = :user AND @r AND s.role = r.role AND @s AND s.rights > :action),
accounts AS MATERIALIZED (
  SELECT u.account FROM user_account u WHERE u.usr = :user AND @u AND u.rights > :action)
SELECT DISTINCT name FROM (
  SELECT name FROM document d
  WHERE d.account = ANY (ARRAY(SELECT account FROM accounts)) AND d.class = ANY (ARRAY(SELECT class FROM classes)) AND @d
  UNION ALL
  SELECT name FROM document d
  WHERE d.department = ANY (2147483647 || ARRAY(SELECT account FROM accounts))
    AND d.class = ANY (ARRAY(SELECT class FROM classes)) AND @d) found
ORDER BY 1;

-- who
WITH filed AS MATERIALIZED (SELECT class, account, department FROM document d WHERE d.id = :record AND @d),
roles AS MATERIALIZED (SELECT s.role FROM filed, role_rights s WHERE s.class = filed.class AND @s AND s.rights > :action)
SELECT name FROM active a WHERE (SELECT account FROM filed) = 2147483647 AND @a AND a.usr IN (
  SELECT r.usr FROM user_role r WHERE r.role = ANY (ARRAY(SELECT role FROM roles)) AND @r)
UNION ALL
SELECT name FROM active a WHERE @a AND a.usr IN (
  SELECT u.usr FROM filed, user_account u, user_role r
  WHERE u.account IN (filed.account, filed.department) AND @u AND u.rights > :action
    AND r.usr = u.usr AND @r AND r.role = ANY (ARRAY(SELECT role FROM roles)))
ORDER BY 1;
