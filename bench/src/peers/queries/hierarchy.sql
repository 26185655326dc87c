-- check view
SELECT EXISTS (
  SELECT FROM active a, article x, category_level p
  WHERE a.usr = :user AND @a AND x.id = :record AND @x AND p.category = x.category
    AND arraycontained(ARRAY[x.level, p.level], 0 || ARRAY(
      SELECT m.level FROM user_group g, level_member m WHERE g.usr = :user AND @g AND m.grp = g.grp AND @m)));

-- check edit
SELECT EXISTS (
  SELECT FROM active a, article x, category_closure c, rule r
  WHERE a.usr = :user AND @a AND x.id = :record AND @x AND c.below = x.category AND @c AND r.category = c.above AND @r
    AND (r.action <> 1 OR x.creator = :user)
    AND r.grp = ANY (ARRAY(SELECT g.grp FROM user_group g WHERE g.usr = :user AND @g))
  GROUP BY r.action HAVING min(r.allow) = 1);

-- what view
WITH held AS MATERIALIZED (
  SELECT 0 AS level
  UNION
  SELECT m.level FROM user_group g, level_member m WHERE g.usr = :user AND @g AND m.grp = g.grp AND @m)
SELECT x.name FROM article x
WHERE EXISTS (SELECT FROM active a WHERE a.usr = :user AND @a) AND x.level = ANY (ARRAY(SELECT level FROM held)) AND @x
  AND x.category IN (SELECT category FROM category_level WHERE level IN (SELECT level FROM held))
ORDER BY 1;

-- what edit
WITH mine AS MATERIALIZED (
  SELECT r.category, r.action, r.allow FROM active a, user_group g, rule r
  WHERE a.usr = :user AND @a AND g.usr = :user AND @g AND r.grp = g.grp AND @r),
whole AS MATERIALIZED (
  SELECT c.below FROM mine, category_closure c WHERE mine.action <> 1 AND c.above = mine.category AND @c
  GROUP BY c.below, mine.action HAVING min(mine.allow) = 1)
SELECT x.name FROM article x WHERE x.category = ANY (ARRAY(SELECT below FROM whole)) AND @x
UNION ALL
SELECT x.name FROM article x WHERE x.creator = :user AND @x AND x.category NOT IN (SELECT below FROM whole) AND 1 = (
  SELECT min(mine.allow) FROM category_closure c, mine
  WHERE c.below = x.category AND @c AND mine.category = c.above AND mine.action = 1)
ORDER BY 1;

-- who view
WITH needed AS MATERIALIZED (
  SELECT greatest(x.level, p.level) AS first, least(x.level, p.level) AS second
  FROM article x, category_level p WHERE x.id = :record AND @x AND p.category = x.category)
SELECT name FROM active a WHERE (SELECT first FROM needed) = 0 AND @a
UNION ALL
SELECT name FROM active a WHERE (SELECT first FROM needed) > 0 AND @a AND a.usr IN (
  SELECT g.usr FROM level_member m, user_group g WHERE m.level = (SELECT first FROM needed) AND @m AND g.grp = m.grp AND @g)
AND ((SELECT second FROM needed) = 0 OR a.usr IN (
  SELECT g.usr FROM level_member m, user_group g WHERE m.level = (SELECT second FROM needed) AND @m AND g.grp = m.grp AND @g))
ORDER BY 1;

-- who edit
SELECT name FROM active a WHERE @a AND a.usr IN (
  SELECT g.usr FROM article x, category_closure c, rule r, user_group g
  WHERE x.id = :record AND @x AND c.below = x.category AND @c AND r.category = c.above AND r.action IN (0, 2) AND @r
    AND g.grp = r.grp AND @g
  GROUP BY g.usr, r.action HAVING min(r.allow) = 1
  UNION ALL
  SELECT g.usr FROM article x, category_closure c, rule r, user_group g
  WHERE x.id = :record AND @x AND c.below = x.category AND @c AND r.category = c.above AND r.action = 1 AND @r
    AND g.usr = x.creator AND g.grp = r.grp AND @g
  GROUP BY g.usr HAVING min(r.allow) = 1)
ORDER BY 1;
