ANALYZE;

-- What a user inherits through groups is worked out beforehand.
CREATE UNLOGGED TABLE user_group AS
  SELECT m.usr, c.above AS grp, greatest(m.since, c.since) AS since, least(m.till, c.till) AS till
  FROM member m JOIN group_closure c ON c.below = m.grp AND c.since < m.till AND m.since < c.till;
CREATE UNLOGGED TABLE user_role AS
  SELECT principal / 2 AS usr, role, since, till FROM role_grant WHERE principal % 2 = 0
  UNION ALL
  SELECT g.usr, r.role, greatest(g.since, r.since), least(g.till, r.till)
  FROM user_group g JOIN role_grant r ON r.principal = g.grp * 2 + 1 AND r.since < g.till AND g.since < r.till;
CREATE UNLOGGED TABLE user_account AS
  SELECT principal / 2 AS usr, account, rights, since, till FROM account_grant WHERE principal % 2 = 0
  UNION ALL
  SELECT g.usr, a.account, a.rights, greatest(g.since, a.since), least(g.till, a.till)
  FROM user_group g JOIN account_grant a ON a.principal = g.grp * 2 + 1 AND a.since < g.till AND g.since < a.till;

-- Each query can be answered from these alone.
CREATE INDEX ON unit_closure (below, till, since) INCLUDE (above);
CREATE INDEX ON unit_closure (above, till, since) INCLUDE (below);
CREATE INDEX ON group_closure (below, till, since) INCLUDE (above);
CREATE INDEX ON group_closure (above, till, since) INCLUDE (below);
CREATE INDEX ON category_closure (below, till, since) INCLUDE (above);
CREATE INDEX ON category_closure (above, till, since) INCLUDE (below);
CREATE INDEX ON active (usr, till, since) INCLUDE (name);
CREATE INDEX ON assigned (usr, till, since) INCLUDE (unit);
CREATE INDEX ON assigned (unit, till, since) INCLUDE (usr);
CREATE INDEX ON member (usr, till, since) INCLUDE (grp);
CREATE INDEX ON member (grp, till, since) INCLUDE (usr);
CREATE INDEX ON user_group (usr, till, since) INCLUDE (grp);
CREATE INDEX ON user_group (grp, till, since) INCLUDE (usr);
CREATE INDEX ON user_role (usr, till, since) INCLUDE (role);
CREATE INDEX ON user_role (role, till, since) INCLUDE (usr);
CREATE INDEX ON user_account (usr, till, since) INCLUDE (account, rights);
CREATE INDEX ON user_account (account, till, since) INCLUDE (usr, rights);
CREATE INDEX ON role_level (role, action, till, since) INCLUDE (level);
CREATE INDEX ON role_rights (role, class, till, since) INCLUDE (rights);
CREATE INDEX ON role_rights (class, till, since) INCLUDE (role, rights);
CREATE INDEX ON rule (category, action, till, since) INCLUDE (grp, allow);
CREATE INDEX ON rule (grp, action, till, since) INCLUDE (category, allow);
CREATE INDEX ON category_level (category) INCLUDE (level);
CREATE INDEX ON level_member (level, till, since) INCLUDE (grp);
CREATE INDEX ON level_member (grp, till, since) INCLUDE (level);
CREATE INDEX ON deal (id, till, since) INCLUDE (owner);
CREATE INDEX ON deal (owner, till, since) INCLUDE (name);
CREATE INDEX ON article (id, till, since) INCLUDE (category, creator, level);
CREATE INDEX ON article (category, till, since) INCLUDE (name);
CREATE INDEX ON article (creator, till, since) INCLUDE (category, name);
CREATE INDEX ON article (level, till, since) INCLUDE (category, name);
CREATE INDEX ON contact (id, till, since) INCLUDE (grp, owner, level0, level1);
CREATE INDEX ON contact (owner, till, since) INCLUDE (name);
CREATE INDEX ON contact (level0, grp, till, since) INCLUDE (name);
CREATE INDEX ON contact (level1, grp, till, since) INCLUDE (name);
CREATE INDEX ON document (id, till, since) INCLUDE (class, account, department);
CREATE INDEX ON document (account, class, till, since) INCLUDE (name);
CREATE INDEX ON document (department, class, till, since) INCLUDE (name);
