import fr.esrf.TangoApi.ApiUtil;
import java.io.FileWriter;

/** Does what Jive's menus do: "save SERVER FILE" or "load FILE". */
public class JiveFiles {
  public static void main(String[] words) throws Exception {
    if (words[0].equals("save")) {
      try (FileWriter file = new FileWriter(words[2])) {
        jive3.DbFileWriter.SaveServerData(ApiUtil.get_db_obj(), file, words[1]);
      }
      System.exit(0);
    }
    String error = new jive.TangoFileReader(ApiUtil.get_db_obj()).parse_res_file(words[1]);
    System.err.println(error);
    System.exit(error.isEmpty() ? 0 : 1);
  }
}
