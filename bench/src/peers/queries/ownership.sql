-- check
SELECT EXISTS (
  SELECT FROM active a, deal d,
    (SELECT max(l.level) AS level FROM user_role r, role_level l
     WHERE r.usr = :user AND @r AND l.role = r.role AND l.action = :action AND @l) best
  WHERE a.usr = :user AND @a AND d.id = :record AND @d
    AND (best.level = 4 OR best.level >= 1 AND d.owner = :user OR best.level >= 2 AND EXISTS (
      SELECT FROM assigned o, unit_closure c, assigned m
      WHERE o.usr = d.owner AND @o AND c.below = o.unit AND @c AND (best.level = 3 OR c.above = c.below)
        AND m.usr = :user AND m.unit = c.above AND @m OFFSET 0)));

-- what
WITH best AS MATERIALIZED (
  SELECT max(l.level) AS level FROM active a, user_role r, role_level l
  WHERE a.usr = :user AND @a AND r.usr = :user AND @r AND l.role = r.role AND l.action = :action AND @l)
SELECT name FROM deal d WHERE (SELECT level FROM best) = 4 AND @d
UNION ALL
SELECT name FROM deal d WHERE (SELECT level FROM best) BETWEEN 1 AND 3 AND @d AND d.owner IN (
  SELECT :user
  UNION ALL
  SELECT o.usr FROM assigned m, assigned o
  WHERE (SELECT level FROM best) = 2 AND m.usr = :user AND @m AND o.unit = m.unit AND @o
  UNION ALL
  SELECT o.usr FROM assigned m, unit_closure c, assigned o
  WHERE (SELECT level FROM best) = 3 AND m.usr = :user AND @m AND c.above = m.unit AND @c AND o.unit = c.below AND @o)
ORDER BY 1;

-- who
WITH owner AS MATERIALIZED (SELECT owner FROM deal d WHERE d.id = :record AND @d),
near AS (
  SELECT owner AS usr, 1 AS needed FROM owner
  UNION ALL
  SELECT m.usr, CASE WHEN c.above = c.below THEN 2 ELSE 3 END FROM owner, assigned o, unit_closure c, assigned m
  WHERE o.usr = owner.owner AND @o AND c.below = o.unit AND @c AND m.unit = c.above AND @m)
SELECT name FROM active a WHERE @a AND a.usr IN (
  SELECT r.usr FROM role_level l, user_role r WHERE l.action = :action AND l.level = 4 AND @l AND r.role = l.role AND @r
  UNION ALL
  SELECT near.usr FROM near, user_role r, role_level l
  WHERE r.usr = near.usr AND @r AND l.role = r.role AND l.action = :action AND @l AND l.level >= near.needed)
ORDER BY 1;
