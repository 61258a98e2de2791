import java.io.*;
import java.nio.charset.StandardCharsets;
import java.sql.*;
import java.util.*;
import java.util.stream.*;
import org.apache.derby.vti.StringColumnVTI;

/**
 * Runs SQL in Apache Derby for derby.ts, and asks that what each of Db2's routines gives. A message is a line of
 * tab-separated Base64 values, with - for null.
 */
public class Routines {
  static final BufferedReader IN = new BufferedReader(new InputStreamReader(System.in));

  static String[] read() throws IOException {
    String line = IN.readLine();
    if (line == null) Runtime.getRuntime().halt(0);
    return Stream.of(line.split("\t", -1))
        .map(it -> it.equals("-") ? null : new String(Base64.getDecoder().decode(it), StandardCharsets.UTF_8))
        .toArray(String[]::new);
  }

  static void write(Object... values) {
    System.out.println(Stream.of(values)
        .map(it -> it == null ? "-" : Base64.getEncoder().encodeToString(it.toString().getBytes(StandardCharsets.UTF_8)))
        .collect(Collectors.joining("\t")));
  }

  /** The answer is the number of columns, their names, and then the rows. An error has no columns. */
  static ResultSet call(Object... nameAndArguments) throws Exception {
    write(Stream.concat(Stream.of("call"), Stream.of(nameAndArguments)).toArray());
    String[] answer = read();
    int width = Integer.parseInt(answer[0]);
    if (width == 0) throw new SQLException("the routine failed");
    return new StringColumnVTI(Arrays.copyOfRange(answer, 1, 1 + width)) {
      int start = 0;
      public boolean next() { return (start += width) + 1 < answer.length; }
      public void close() {}
      protected String getRawColumn(int column) { return answer[start + column]; }
      public Timestamp getTimestamp(int column) throws SQLException {
        return getString(column) == null ? null : Timestamp.valueOf(getString(column));
      }
    };
  }

  static String scalar(String name) throws Exception {
    ResultSet rows = call(name);
    rows.next();
    return rows.getString(1);
  }

  public static ResultSet MON_GET_CONNECTION(Long handle, int member, Integer system) throws Exception { return call("MON_GET_CONNECTION", handle, member, system); }
  public static ResultSet MON_GET_UNIT_OF_WORK(Long handle, int member) throws Exception { return call("MON_GET_UNIT_OF_WORK", handle, member); }
  public static ResultSet MON_GET_ACTIVITY(Long handle, int member) throws Exception { return call("MON_GET_ACTIVITY", handle, member); }
  public static ResultSet MON_GET_APPL_LOCKWAIT(Long handle, int member, Integer system) throws Exception { return call("MON_GET_APPL_LOCKWAIT", handle, member, system); }
  public static ResultSet MON_GET_UTILITY(int member) throws Exception { return call("MON_GET_UTILITY", member); }
  public static ResultSet DB_GET_CFG(int member) throws Exception { return call("DB_GET_CFG", member); }
  public static ResultSet AUTH_LIST_AUTHORITIES_FOR_AUTHID(String id, String type) throws Exception { return call("AUTH_LIST_AUTHORITIES_FOR_AUTHID", id, type); }
  public static long MON_GET_APPLICATION_HANDLE() throws Exception { return Long.parseLong(scalar("MON_GET_APPLICATION_HANDLE")); }
  public static Timestamp SERVER_TIME() throws Exception { return Timestamp.valueOf(scalar("SERVER_TIME")); }
  public static void WLM_CANCEL_ACTIVITY(Long handle, Integer uow, Integer activity) throws Exception { call("WLM_CANCEL_ACTIVITY", handle, uow, activity); }
  public static void ADMIN_CMD(String command) throws Exception { call("ADMIN_CMD", command); }

  public static void main(String[] arguments) throws Exception {
    Connection derby = DriverManager.getConnection("jdbc:derby:memory:db2;create=true");
    for (;;) {
      try (PreparedStatement statement = derby.prepareStatement(read()[0])) {
        List<Object> result = new ArrayList<>(List.of("result", 0));
        if (statement.execute()) {
          ResultSet rows = statement.getResultSet();
          ResultSetMetaData columns = rows.getMetaData();
          int width = columns.getColumnCount();
          result.set(1, width);
          for (int i = 1; i <= width; i++) result.addAll(List.of(columns.getColumnLabel(i), columns.getColumnType(i)));
          while (rows.next()) for (int i = 1; i <= width; i++) result.add(rows.getString(i));
        }
        write(result.toArray());
      } catch (SQLException error) {
        write("error", error.getSQLState(), error.getMessage());
      }
    }
  }
}
